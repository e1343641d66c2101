import { z } from "zod";
import { node } from "./node-resources";
import { content } from "./report-routes";
import { givenValue, json } from "./resources";
import type { Route } from "./route";

const page = z.enum(["scenario", "report"]);

const preview = z
  .object({
    outputs: z.record(z.string(), json).meta({
      description: "The outputs by node, as for a run. A table or a file has only its rowCount and sizeBytes",
    }),
    nodes: z.array(node).optional().meta({ description: "With `page`: every node, as it would be after the run" }),
    contents: z
      .record(z.string(), content)
      .optional()
      .meta({ description: "With `page`: the charts, figures and first rows that it shows, by node" }),
  })
  .meta({ id: "Preview" });

export const previewRoutes = {
  previewScenario: {
    method: "POST",
    path: "/scenarios/{id}/preview",
    summary: "What a run with other values would give. The scenario does not change, and no run is recorded",
    query: z.object({ page: page.optional().meta({ description: "Add what this page needs to show the preview" }) }),
    body: z.strictObject({
      values: z.record(z.string(), givenValue).optional().meta({ description: "The values to try, by node or field" }),
    }),
    exactAt: ["values.*"],
    answer: preview,
  },
} as const satisfies Record<string, Route>;

export type PreviewPage = z.infer<typeof page>;
export type PreviewView = z.infer<typeof preview>;
