import { z } from "zod";
import { instant, json } from "./resources";

export const rows = z
  .object({
    columns: z.array(z.object({ name: z.string(), type: z.string() })),
    rows: z.array(z.record(z.string(), json)),
    total: z.int().meta({ description: "How many rows match" }),
    notes: z.array(z.string()).optional().meta({ description: "What was detected in the file, and changed" }),
    cut: z
      .array(z.object({ row: z.int(), column: z.string(), sizeBytes: z.int() }))
      .optional()
      .meta({
        description:
          "The cells that are truncated because the page is over 16 MiB. A page of one row returns them in full",
      }),
    marks: z
      .array(
        z.object({
          row: z.int(),
          isAdded: z.boolean().optional(),
          before: z.record(z.string(), z.string().nullable()),
        }),
      )
      .optional()
      .meta({
        description:
          "With marks=true: the rows of this page that rules have changed, and what those cells held, as text",
      }),
  })
  .meta({ id: "Rows" });

export const history = z
  .object({
    version: z.int().meta({ description: "The version whose rows the node has" }),
    commits: z.array(
      z.object({ version: z.int(), at: instant, operation: z.string(), metrics: z.record(z.string(), json) }),
    ),
  })
  .meta({ id: "DeltaHistory" });

export const model = z
  .object({
    stages: z.array(
      z.object({ type: z.string(), uid: z.string(), depth: z.int(), parameters: z.record(z.string(), json) }),
    ),
  })
  .meta({ id: "Model" });

export type RowsView = z.infer<typeof rows>;
export type DeltaHistory = z.infer<typeof history>;
export type ModelView = z.infer<typeof model>;
