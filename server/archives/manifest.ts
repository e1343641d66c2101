import { z } from "zod";
import { json } from "@/server/contracts/resources";
import { rule } from "@/server/contracts/rules";
import { approval } from "@/server/contracts/scenario-resources";
import { newScenario } from "@/server/contracts/scenario-routes";
import { corrections } from "@/server/contracts/table-options";

export const MANIFEST = "scenario.json";

/** A relative path that stays where it is put. */
export const isContained = (path: string) =>
  !/[\0\\]/.test(path) && path.split("/").every((part) => !["", ".", ".."].includes(part));

const path = z.string().max(1000).refine(isContained, "It leaves the archive");

const entry = z.object({
  name: z.string(),
  /** A result is what a run gave. A source is what lay at the node's path. */
  role: z.enum(["given", "result", "source"]),
  value: json.optional(),
  /** The value's JSON text, where that says more than `value`. */
  exact: z.string().optional(),
  /** An object's pickle is code, so an archive only says that there was one. */
  isObject: z.boolean().optional(),
  path: path.optional(),
  /** The Parquet that has a table's exact types. */
  twin: path.optional(),
  /** For a person's file: what they said about it, if anything. */
  read: corrections.optional(),
  /** The rules that it was read by. Release 0.1.0 knew only the first. */
  edition: z.literal([1, 2, 3, 4, 5]).optional(),
});

/** An archive is a gzipped tar of this file and of the files that it lists. */
export const manifest = z.object({
  /** 2 if it has rules, which an older Rookery would leave out. */
  format: z.literal([1, 2], "It was made by a newer Rookery"),
  /** Archives of release 0.5.0 and earlier have only the time of this file. */
  exportedAt: z.iso.datetime().optional(),
  scenario: newScenario.omit({ values: true, pinned: true, parents: true }).extend({ pipeline: z.string() }),
  nodes: z.array(entry),
  /** By table: the rules that its answers came from, the inherited ones too. `nodes` has the table before them. */
  rules: z.record(z.string(), z.array(rule)).optional(),
  /** The outputs among those tables, as Parquet with the rules applied. */
  adjusted: z.array(entry).optional(),
  /** The scenario's rules as they are now, where those differ. */
  laterRules: z.record(z.string(), z.array(rule)).optional(),
  /** Where a person changed a node after the scenario last ran: `nodes` has what its answers came from, and this the later content. */
  laterEdits: z.array(entry).optional(),
  /** The hashes of the source files that the answers came from, and who froze and approved them. An import takes none of it over. */
  record: z
    .object({
      code: z.record(z.string(), z.string()),
      frozen: z.object({ at: z.iso.datetime(), by: z.string() }).optional(),
      approved: approval.optional(),
      /** Their names. What the scenario inherits from them is among its own values and rules here. */
      parents: z.array(z.string()).optional(),
    })
    .optional(),
  /** What the archive could not hold. */
  notes: z.array(z.string()).optional(),
  /** SHA-256 by path. */
  files: z.record(path, z.string()),
});

export type Manifest = z.infer<typeof manifest>;
export type ManifestEntry = z.infer<typeof entry>;
