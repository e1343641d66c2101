import { z } from "zod";
import { problem } from "./pipeline-resources";
import { name as entryName } from "./project-values";
import { givenValue, json } from "./resources";
import { type Route, words } from "./route";

const kind = z.enum(["node", "task"]);
const move = z.strictObject({ kind, from: words, to: entryName });
const revision = z.string().meta({
  description: "The revision that the edit started from. If the file has changed since, the request fails with 409",
});
const text = z
  .string()
  .refine((each) => !/[\0\p{Cs}]/u.test(each), "It may not hold a NUL character, or half of a pair");
/** Parsing YAML blocks the web process for about a second per megabyte. */
const yamlText = text.max(2_000_000, "The editor takes YAML of 2,000,000 characters at most");

const file = z.object({ text: z.string(), revision: z.string() });
const source = file
  .extend({
    entry: json.meta({ description: "The pipeline as the file has it, with anchors resolved. Null if it has none" }),
  })
  .meta({ id: "Source" });

const findings = z.object({ problems: z.array(problem), warnings: z.array(problem) }).meta({ id: "Findings" });

const projectFunction = z.object({
  file: z.string(),
  name: z.string(),
  kind: z.enum(["python", "pyspark", "typescript"]),
  parameters: z.array(z.object({ name: z.string(), type: z.string().optional(), default: json.optional() })),
});

const PIPELINE = "/pipelines/{name}";
const path = z.object({ path: words.meta({ description: "The path, relative to the project's folder" }) });
const needs = "admin";

/** Each route also needs `rookery start --edit`, and otherwise returns 403. */
export const editorRoutes = {
  createPipeline: {
    method: "POST",
    path: "/pipelines",
    needs,
    status: 201,
    answer: source,
    summary: "Add an empty pipeline to a project",
    body: z.strictObject({
      name: entryName,
      project: words.optional().meta({ description: "The project's name, if the server has several projects" }),
    }),
  },
  getSource: {
    method: "GET",
    path: `${PIPELINE}/source`,
    needs,
    answer: source,
    summary: "The rookery.yaml that has this pipeline",
  },
  changeSource: {
    method: "PATCH",
    path: `${PIPELINE}/source`,
    needs,
    answer: source,
    summary: "Change a pipeline in its file. No other byte of the file changes",
    body: z.strictObject({
      revision,
      set: z
        .record(words.min(1), givenValue)
        .optional()
        .meta({ description: "The values to set, by path such as nodes.rate.max. Null removes a key" }),
      rename: move.optional().meta({ description: "All references are updated. A node keeps its values and history" }),
      duplicate: move.optional(),
      remove: z
        .strictObject({ kind, name: words })
        .optional()
        .meta({ description: "The node or task is removed together with its links" }),
    }),
    exactAt: ["set.*"],
  },
  saveSource: {
    method: "PUT",
    path: `${PIPELINE}/source`,
    needs,
    answer: source,
    summary: "Replace the whole file",
    body: z.strictObject({
      revision,
      text: yamlText,
      rename: move
        .optional()
        .meta({ description: "A rename that the new text contains, so that the node's values move to the new name" }),
    }),
  },
  checkSource: {
    method: "POST",
    path: `${PIPELINE}/source/check`,
    needs,
    answer: findings,
    summary: "The findings of `rookery check` for the file, or for the given text",
    body: z.strictObject({ text: yamlText.optional() }),
  },
  listFunctions: {
    method: "GET",
    path: `${PIPELINE}/functions`,
    needs,
    summary: "The project's functions, and its files of code. None of them is run",
    answer: z.object({ functions: z.array(projectFunction), files: z.array(z.string()) }),
  },
  getCodeFile: {
    method: "GET",
    path: `${PIPELINE}/code`,
    needs,
    query: path,
    answer: file,
    summary: "A source file of the project. A file that does not exist has an empty text and revision",
  },
  saveCodeFile: {
    method: "PUT",
    path: `${PIPELINE}/code`,
    needs,
    query: path,
    answer: file,
    summary: "Write a source file",
    body: z.strictObject({ revision, text }),
  },
  writeStub: {
    method: "POST",
    path: `${PIPELINE}/tasks/{task}/stub`,
    needs,
    answer: file,
    summary: "Write a task's missing function or file, as a stub that fails",
  },
  addDataFile: {
    method: "POST",
    path: `${PIPELINE}/data`,
    needs,
    status: 201,
    body: "bytes",
    summary: "Put a file into the project's data folder, with an input that reads it. No file is replaced",
    query: z.object({ name: words.min(1), revision }),
    answer: source.extend({ node: z.string() }),
  },
} as const satisfies Record<string, Route>;

export type EditorRoute = keyof typeof editorRoutes;
export type PipelineSource = z.infer<typeof source>;
export type TextFile = z.infer<typeof file>;
export type Findings = z.infer<typeof findings>;
export type Move = z.infer<typeof move>;
export type SourceChange = z.output<(typeof editorRoutes)["changeSource"]["body"]>;
export type ProjectFunction = z.infer<typeof projectFunction>;
