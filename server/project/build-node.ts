import type { NodeEntry } from "@/server/contracts/node-entry";
import type { ProjectDefaults } from "@/server/contracts/project-file";
import { OPTION_ALIASES, TABLE_OPTIONS } from "@/server/contracts/table-options";
import { messageOf } from "@/server/domain/errors";
import {
  isInCatalog,
  isInDatabase,
  isWrittenOutside,
  type KedroLoader,
  NO_CHANGE_IN_S3,
  type NodeDef,
  type TableOptions,
} from "@/server/domain/node-definition";
import { isS3, isUri } from "@/server/domain/paths";
import { parseSchema, strftimePattern } from "@/server/domain/spark-schema";
import { nodeQuery } from "@/server/domain/sql-statements";
import { nodesIn } from "@/server/domain/template";
import { valueProblem } from "@/server/domain/values";
import { linkCatalog } from "./build-iceberg";
import { buildS3, isVariable, SECRET_ADVICE } from "./build-s3";
import type { ReportMistake } from "./build-task";
import { exactEntry, type ReadExact } from "./exact-values";
import { issueMessage, shapeMistakes } from "./shape-mistakes";

/** `publish` and `approved` depend on other entries, so build-plans.ts adds them. */
type WithoutPlans<Entry> = Entry extends unknown ? Omit<Entry, "publish" | "approved"> : never;
type OwnEntry = WithoutPlans<NodeEntry>;
type TableEntry = Extract<OwnEntry, { type: "table" }>;

const PARSERS = { schema: parseSchema, dateFormat: strftimePattern, timestampFormat: strftimePattern };

function optionsOf(entry: TableEntry, side: "read" | "write", report: ReportMistake): TableOptions | undefined {
  if (!entry[side]) return undefined;
  const given = Object.entries(entry[side]).map(([key, value]) => [
    Object.hasOwn(OPTION_ALIASES, key) && entry.format !== "iceberg" ? OPTION_ALIASES[key] : key,
    value,
  ]);
  const parsed = TABLE_OPTIONS[entry.format][side].safeParse(Object.fromEntries(given), { error: issueMessage });
  if (!parsed.success) {
    for (const { path, message } of shapeMistakes(parsed.error))
      report([side, ...path], `${message.trim()} The node's format is ${entry.format}.`);
    return undefined;
  }
  const options = parsed.data as TableOptions;
  for (const [key, parse] of Object.entries(PARSERS)) {
    try {
      if (typeof options[key] === "string") parse(options[key]);
    } catch (error) {
      report([side, key], `${key}: ${messageOf(error)}`);
    }
  }
  return options;
}

function checkValue(node: NodeDef, writer: string | undefined, report: ReportMistake): void {
  if (node.min !== undefined && node.max !== undefined && node.min > node.max) {
    report(["min"], `min is above max, so ${node.name} has no valid value. Swap them.`);
    return;
  }
  const advice = (value: unknown) => (node.type === "string" && typeof value !== "string" ? " Put it in quotes." : "");
  for (const [index, choice] of (node.choices ?? []).entries()) {
    const problem = valueProblem(node, choice);
    if (problem) report(["choices", index], problem + advice(choice));
  }
  if (node.default === undefined) return;
  const problem = valueProblem(node, node.default);
  if (writer)
    report(["default"], `${node.name} is written by ${writer}, so its default would never be used. Remove it.`);
  else if (node.path)
    report(["default"], `${node.name} takes its value from ${node.path}. Remove the default, or the path.`);
  else if (problem) report(["default"], problem + advice(node.default));
}

function checkDatabase(node: NodeDef, writer: string | undefined, report: ReportMistake): void {
  const side = writer ? "write" : "read";
  const { url, dbtable, query } = node[side] ?? {};
  if (node.path) report(["path"], `A ${node.format} table has no path. Name it under ${side}, as dbtable.`);
  if (node.format === "jdbc" && !url)
    report([side], `${node.name} needs a url under ${side}, such as jdbc:postgresql://host/database.`);
  if (!dbtable && (writer || !query))
    report([side], `${node.name} needs ${writer ? "a dbtable" : "a dbtable or a query"} under ${side}.`);
  if (dbtable && query) report([side, "query"], `${node.name} has both a dbtable and a query. Keep one.`);
  const statements = query ? nodeQuery(node.format, query) : [];
  if (query && statements.length !== 1) report([side, "query"], "A node's query must be one statement.");
  const spliced = Object.entries(node[side] ?? {}).find(
    ([key, value]) => nodesIn(String(key === "query" ? statements[0]?.text : value)).length > 0,
  );
  if (spliced)
    report([side, spliced[0]], "A value can only be bound, as a whole, in a query: write :name where it belongs.");
}

function checkTable(node: NodeDef, writer: string | undefined, report: ReportMistake): void {
  const { name, format, path, from, inPlace } = node;
  if (isInDatabase(node)) checkDatabase(node, writer, report);
  for (const side of ["read", "write"] as const) {
    const unheeded = node[side]?.pandas && Object.keys(node[side]).find((key) => key !== "pandas" && key !== "spark");
    if (unheeded)
      report([side, unheeded], `pandas ${side}s ${name}, so give this under pandas, by pandas' own name for it.`);
  }
  if ((from || inPlace) && (format !== "delta" || !writer))
    report([from ? "from" : "in_place"], "Only a Delta table that a task writes can be changed in this way.");
  if (inPlace && !path)
    report(["in_place"], `in_place changes the table at a path. Give ${name} one, or use from to change a copy.`);
  if (from && (inPlace || path))
    report(
      ["from"],
      "from changes a copy in the store, which has no path. To change an outside table, use path and in_place alone.",
    );
  if (format === "memory" && node.primaryKey)
    report(["primary_key"], `${name} is never stored, so it has no rows to identify.`);
  if (format === "memory" && (path || !writer))
    report(["format"], `A memory node is never stored, so ${name} needs a task that writes it, and no path.`);
  if (node.write?.mode === "append" && writer && !isInCatalog(node) && (!path || format === "excel")) {
    report(
      ["write", "mode"],
      path ? "An Excel file cannot be appended to." : `There is nothing to append to. Give ${name} a path.`,
    );
  }
}

export function asKedroParameter(parameter: string, { conf, base_env, env, ...loader }: ProjectDefaults["kedro"]) {
  const key = parameter === "parameters" ? undefined : parameter.slice("params:".length);
  return { path: conf, key, kedro: { ...loader, environments: [base_env, env] } satisfies KedroLoader };
}

/** Turns a schema-valid entry into a definition, and reports the mistakes that can be found in that entry alone. */
export function buildNode(
  name: string,
  entry: OwnEntry,
  project: ProjectDefaults,
  writer: string | undefined,
  report: ReportMistake,
  readExact: ReadExact,
): NodeDef {
  const own = "s3" in entry ? entry.s3 : undefined;
  // A path that begins with a variable may turn out to be in S3.
  const s3 = "path" in entry && /^(s3a?:|\$\{env:)/.test(entry.path ?? "") ? buildS3(project.s3, own) : undefined;
  let node: NodeDef;
  let hasValidOptions = true;
  if (entry.type === "table") {
    const { in_place: inPlace, primary_key: primaryKey, columns, checks, ...rest } = entry;
    const [read, write] = [optionsOf(entry, "read", report), optionsOf(entry, "write", report)];
    node = {
      name,
      ...rest,
      s3,
      read,
      write,
      inPlace,
      primaryKey,
      columns: columns && Object.entries(columns).map(([column, needs]) => ({ name: column, ...needs })),
    };
    // Reading and writing usually use the same connection, so it need be written only once.
    if (isInDatabase(node) && writer) Object.assign(node, { read: undefined, write: { ...read, ...write } });
    hasValidOptions = Boolean((read || !entry.read) && (write || !entry.write));
    if (hasValidOptions) checkTable(node, writer, report);
  } else {
    const { text_keys: textKeys, kedro, ...rest } = entry as typeof entry & { text_keys?: boolean; kedro?: string };
    node = { name, ...rest, s3, textKeys, ...exactEntry(name, entry, readExact) };
    if (kedro && (node.path || node.key || writer))
      report(["kedro"], "A Kedro parameter is an input that Kedro's files supply, so it takes no path and no key.");
    else if (kedro) Object.assign(node, asKedroParameter(kedro, project.kedro));
    if (node.dataset && node.type !== "object" && node.type !== "figure")
      report(["dataset"], "Only an object or a figure takes a dataset.");
    if (node.dataset && !writer && !node.path) report(["dataset"], `Give ${name} the path that its dataset loads.`);
    if (node.type === "figure" && !writer) report(["type"], `A figure is drawn by a task. Make ${name} an output.`);
    if (node.key && (!node.path || writer)) report(["key"], "key picks a part of the file at an input's path.");
    checkValue(node, writer, report);
  }
  const inPath = nodesIn(node.path ?? "");
  if (inPath.length > 0 && !writer) report(["path"], "An input's path may name environment variables, but no nodes.");
  if (isUri(node.path ?? "") && !isS3(node.path ?? ""))
    report(["path"], "A path must be on the file system, or begin with s3:// or s3a://.");
  if (isS3(node.path ?? "") && writer && isWrittenOutside(node)) report(["path"], NO_CHANGE_IN_S3);
  if (![s3?.secretKey, s3?.sessionToken].every(isVariable)) report(["s3"], SECRET_ADVICE);
  if (node.format === "iceberg" && hasValidOptions) linkCatalog(node, project, writer !== undefined, report);
  const bound = [
    ...new Set([...inPath, ...nodeQuery(node.format, node.read?.query ?? "").flatMap(({ parameters }) => parameters)]),
  ];
  return bound.length > 0 ? { ...node, bound } : node;
}
