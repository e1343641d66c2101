import { z } from "zod";
import { AGGREGATES, CHART_TYPES, DOWNLOAD_FORMATS } from "@/server/domain/node-definition";
import { node } from "./node-resources";
import { chartData, diff, fileList, profile, uploadPreview, versionEntry } from "./reports";
import { givenValue } from "./resources";
import { count, flag, label, MAX_PAGE_ROWS, NODE, offset, type Route, repeated, words } from "./route";
import { corrections } from "./table-options";
import { history, model, rows } from "./table-resources";

const edit = {
  comment: words.optional(),
  revision: z
    .int()
    .optional()
    .meta({ description: "The node's revision when you read it. If the node has changed since, the edit is refused" }),
};
const read = corrections
  .optional()
  .meta({ description: "Read options for this file, which take precedence over the node's" });
const editInQuery = z.object({ ...edit, revision: count(2 ** 31 - 1).optional() });

/** Selects a content of the node other than the current one. */
const at = {
  version: words.optional().meta({ description: "A version from the node's history" }),
  run: words.optional().meta({ description: "Read the node as this run's pipeline defined it" }),
};
const choice = {
  ...at,
  search: words.optional().meta({ description: "Only the rows in which some cell contains this text" }),
  filter: repeated(words).meta({
    description:
      'JSON: [column, operator, value]. The operators are =, !=, <, <=, >, >=, contains, null and "not null"',
  }),
};

export const rowsQuery = z.object({
  offset,
  limit: count(MAX_PAGE_ROWS).default(100),
  ...choice,
  sort: words.optional(),
  order: z.enum(["asc", "desc"]).optional(),
  marks: flag.meta({
    description: "For a table with rules: apply the current rules, and report which cells they change",
  }),
  whole: flag.meta({ description: "Do not truncate long cells, however large the page becomes" }),
});
export const chartQuery = z.object({
  ...choice,
  type: z.enum(CHART_TYPES).optional(),
  x: words.optional(),
  y: z
    .union([words, z.array(words).max(10)])
    .optional()
    .meta({ description: "Repeat it for several series" }),
  color: words.optional(),
  stack: flag,
  aggregate: z.enum(AGGREGATES).optional(),
});
export const diffQuery = z.object({
  baseline: words.optional().meta({ description: "The scenario to compare with. The default is this scenario" }),
  baselineVersion: words.optional(),
  filter: choice.filter,
  version: at.version,
  key: repeated(words).meta({
    description:
      "The columns that identify a row. The default is the primary_key, or else the fewest leading columns that are unique",
  }),
  offset,
  limit: count(1000).default(100),
});
const rowOrKey = z
  .union([z.int().min(0), z.record(z.string(), z.union([z.string(), z.number(), z.boolean()]))])
  .meta({ description: "The row's number from 0, or the values of its primary_key" });
export const rowsEdit = z.strictObject({
  ...edit,
  fingerprint: words.meta({ description: "The fingerprint of the table to which the row numbers refer" }),
  overwrite: z.boolean().optional().meta({
    description: "Edit `version`, or without one the file at the node's path, and replace what the node holds now",
  }),
  version: at.version,
  cells: z.array(z.strictObject({ row: rowOrKey, column: z.string(), value: givenValue })).default([]),
  remove: z.array(rowOrKey).default([]),
  add: z.array(z.record(z.string(), givenValue)).default([]),
});

export const nodeRoutes = {
  getNode: { method: "GET", path: NODE, summary: "A node's state and value", answer: node },
  setNode: {
    method: "PUT",
    path: NODE,
    summary: "Set an input's value, or as node.key one field of it or a rule's number, or override an output",
    body: z.strictObject({ value: givenValue, ...edit }),
    exactAt: ["value"],
    answer: node,
  },
  resetNode: {
    method: "DELETE",
    path: NODE,
    summary:
      "Reset a node: remove the scenario's own value and rules, so that an input follows its parents, default or path again. With node.key, reset one field of a variant",
    query: editInQuery,
    answer: node,
  },
  uploadFile: {
    method: "PUT",
    path: `${NODE}/file`,
    summary: "Upload a file to a table or file node",
    query: editInQuery.extend({ name: label(200).optional(), ...corrections.shape }),
    body: "bytes",
    answer: node,
  },
  stageUpload: {
    method: "POST",
    path: `${NODE}/uploads`,
    summary: "Upload a file for a preview, without saving it to the node",
    query: z.object({ name: label(200).optional() }),
    body: "bytes",
    status: 201,
    answer: z.object({ upload: z.string() }),
  },
  previewUpload: {
    method: "POST",
    path: `${NODE}/uploads/{upload}/preview`,
    summary: "How a staged file would be read, or why it cannot be",
    body: z.strictObject({ read }),
    answer: uploadPreview,
  },
  saveUpload: {
    method: "POST",
    path: `${NODE}/uploads/{upload}/save`,
    summary: "Save a staged file to the node",
    body: z.strictObject({ read, ...edit }),
    answer: node,
  },
  getRows: { method: "GET", path: `${NODE}/rows`, summary: "A page of a table", query: rowsQuery, answer: rows },
  editRows: {
    method: "PATCH",
    path: `${NODE}/rows`,
    summary:
      "Change cells and rows: as rules in a table with a primary_key, and otherwise as a new version of a small table",
    body: rowsEdit,
    exactAt: ["cells.[].value", "add.[].*"],
    answer: node,
  },
  getProfile: {
    method: "GET",
    path: `${NODE}/profile`,
    summary: "Each column's nulls, distinct values, range and histogram",
    query: z.object(choice),
    answer: profile,
  },
  getChart: {
    method: "GET",
    path: `${NODE}/chart`,
    summary: "A table aggregated for a chart. Without a type, a suitable chart is chosen",
    query: chartQuery,
    answer: chartData,
  },
  listFiles: {
    method: "GET",
    path: `${NODE}/files`,
    summary: "The files of a node",
    query: z.object(at),
    answer: fileList,
  },
  previewFile: {
    method: "GET",
    path: `${NODE}/preview`,
    summary: "One file of a node: an image, or the beginning of anything else as text",
    query: z.object({ ...at, name: words.default("") }),
    answer: { media: "application/octet-stream" },
  },
  listVersions: {
    method: "GET",
    path: `${NODE}/versions`,
    summary: "The node's history, newest first",
    query: z.object({ limit: count(1000).min(1).default(100), offset: count(100_000).default(0) }),
    answer: z.object({ items: z.array(versionEntry), hasMore: z.boolean() }),
  },
  restoreVersion: {
    method: "POST",
    path: `${NODE}/restore`,
    summary: "Restore a version. On an output, this creates an override",
    body: z.strictObject({ version: words, ...edit }),
    answer: node,
  },
  diffRows: {
    method: "GET",
    path: `${NODE}/diff`,
    summary: "The rows added, removed and changed, against another scenario or version",
    query: diffQuery,
    answer: diff,
  },
  getCode: {
    method: "GET",
    path: "/code/{hash}",
    summary: "A source file as it was when a job ran it",
    answer: { media: "text/plain" },
  },
  getDeltaHistory: {
    method: "GET",
    path: `${NODE}/commits`,
    summary: "A Delta table's own history, newest first",
    query: z.object(at),
    answer: history,
  },
  getModel: {
    method: "GET",
    path: `${NODE}/model`,
    summary: "A model's stages and their parameters",
    query: z.object(at),
    answer: model,
  },
  download: {
    method: "GET",
    path: `${NODE}/download`,
    summary:
      "The whole node: a table in any format, a value as JSON, a file, pickle or figure as it is, a folder as a tar archive",
    query: z.object({
      ...at,
      format: z.enum([...DOWNLOAD_FORMATS, "png"]).optional(),
      exact: flag.meta({
        description:
          "In a value, write large integers as numbers and not as strings. In Parquet, keep the index and the types of pandas",
      }),
    }),
    answer: { media: "application/octet-stream" },
  },
} as const satisfies Record<string, Route>;
