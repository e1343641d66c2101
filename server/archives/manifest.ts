import { z } from "zod";
import { json } from "@/server/contracts/resources";
import { rule } from "@/server/contracts/rules";
import { approval } from "@/server/contracts/scenario-resources";
import { newScenario } from "@/server/contracts/scenario-routes";
import { corrections } from "@/server/contracts/table-options";

export const MANIFEST = "scenario.json";

/** Whether a relative path stays inside the folder that it is resolved against. */
export const isContained = (path: string) =>
  !/[\0\\]/.test(path) && path.split("/").every((part) => !["", ".", ".."].includes(part));

const path = z.string().max(1000).refine(isContained, "It leaves the archive");

const entry = z.object({
  name: z.string(),
  /** A result was computed by a run. A source was read from the node's path. */
  role: z.enum(["given", "result", "source"]),
  value: json.optional(),
  /** The value's JSON text, if `value` would lose information. */
  exact: z.string().optional(),
  /** An object's pickle can run code, so an archive only records that there was one. */
  isObject: z.boolean().optional(),
  path: path.optional(),
  /** The Parquet that has a table's exact types. */
  twin: path.optional(),
  /** For a user's file: their corrections, if any. */
  read: corrections.optional(),
  /** The edition of the intake rules that the file was read with. Release 0.1.0 had only the first. */
  edition: z.literal([1, 2, 3, 4, 5]).optional(),
});

/** An archive is a gzipped tar of this file and of the files that it lists. */
export const manifest = z.object({
  /** 2 if the archive has rules, which an older Rookery would drop. */
  format: z.literal([1, 2], "It was made by a newer Rookery"),
  /** Absent in archives of release 0.5.0 and earlier, which have only this file's modification time. */
  exportedAt: z.iso.datetime().optional(),
  scenario: newScenario.omit({ values: true, pinned: true, parents: true }).extend({ pipeline: z.string() }),
  nodes: z.array(entry),
  /**
   * By table: the rules that the results were computed with, including inherited ones. `nodes` has the table before
   * them.
   */
  rules: z.record(z.string(), z.array(rule)).optional(),
  /** The outputs among those tables, as Parquet with the rules applied. */
  adjusted: z.array(entry).optional(),
  /** The scenario's current rules, where they differ from `rules`. */
  laterRules: z.record(z.string(), z.array(rule)).optional(),
  /**
   * For nodes that a user changed after the last run: the later content. `nodes` has the content that the results came
   * from.
   */
  laterEdits: z.array(entry).optional(),
  /**
   * The hashes of the source files that produced the results, and who froze and approved them. An import applies none
   * of this.
   */
  record: z
    .object({
      code: z.record(z.string(), z.string()),
      frozen: z.object({ at: z.iso.datetime(), by: z.string() }).optional(),
      approved: approval.optional(),
      /** The parents' names. What the scenario inherits from them is exported as its own values and rules. */
      parents: z.array(z.string()).optional(),
    })
    .optional(),
  /** What the archive could not hold. */
  notes: z.array(z.string()).optional(),
  /** SHA-256 by path. */
  files: z.record(path, z.string()),
});

export type ArchiveManifest = z.infer<typeof manifest>;
export type ManifestEntry = z.infer<typeof entry>;
