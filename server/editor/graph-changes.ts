import type { Move } from "@/server/contracts/editor-routes";
import { Refusal } from "@/server/domain/errors";
import type { PipelineDef } from "@/server/domain/pipeline-definition";
import { TASK_KINDS } from "@/server/domain/task-definition";
import { type Change, valueAt } from "./yaml-edit";
import { isMapping } from "./yaml-splice";

/** Renaming, duplicating and removing, as changes of a pipeline's entry. Paths begin at the pipeline. */

type Fields = Record<string, unknown>;
type Names = string[] | Record<string, string>;

const entriesAt = (entry: unknown, ...path: string[]) =>
  Object.entries(valueAt(entry, path) ?? {}) as [string, Fields][];

/** The list with one name replaced, or without it. */
const swapped = (names: unknown, from: string, to?: string) =>
  Array.isArray(names) ? names.flatMap((name) => (name === from ? (to ?? []) : name)) : names;

function filledIn(text: unknown, from: string, to?: string): unknown {
  if (Array.isArray(text)) return text.map((each) => filledIn(each, from, to));
  return to && typeof text === "string"
    ? text.replaceAll(new RegExp(`(?<!\\$)\\$\\{${from}\\}`, "g"), `\${${to}}`)
    : text;
}

/** If the code refers to the node by name, a list becomes a map from the old name to the new one. */
function relinked(names: unknown, isKnownByName: boolean, from: string, to?: string): unknown {
  if (!Object.values((names ?? []) as Names).includes(from)) return names;
  if (Array.isArray(names) && !(to && isKnownByName)) return swapped(names, from, to);
  const pairs = Array.isArray(names) ? names.map((name) => [name, name]) : Object.entries(names as Names);
  return Object.fromEntries(pairs.flatMap(([key, name]) => (name !== from ? [[key, name]] : to ? [[key, to]] : [])));
}

/** `node` is the node's entry, which determines whether a query outputs it by column name. */
function taskWithNode(task: Fields, node: unknown, from: string, to?: string): Fields {
  const givesOne = Object.keys(task.outputs ?? []).length === 1;
  const givesRows = valueAt(node, ["type"]) === "table" && !valueAt(node, ["from"]);
  const namesOutput = task.sql ? !givesRows : !task.submit && (!givesOne || Boolean(task.notebook));
  const isParameter = isMapping(task.inputs) && Object.hasOwn(task.inputs, from);
  const { spark } = task;
  return {
    inputs: relinked(task.inputs, !task.submit && !task.positional, from, to),
    outputs: relinked(task.outputs, namesOutput, from, to),
    pandas: swapped(task.pandas, from, to),
    args: isParameter ? task.args : filledIn(task.args, from, to),
    spark: isMapping(spark) && spark.files ? { ...spark, files: filledIn(spark.files, from, to) } : spark,
  };
}

function reportWith(parts: unknown, from: string, to?: string): unknown[] | undefined {
  const kept = ((parts ?? []) as Fields[]).flatMap((part) => {
    const band = String(part.band);
    if (band.startsWith(`${from}.`)) return to ? [{ band: to + band.slice(from.length) }] : [];
    if (!part.row) return part.node !== from ? [part] : to ? [{ node: to }] : [];
    const row = reportWith(part.row, from, to);
    return row ? [{ row }] : [];
  });
  return kept.length > 0 ? kept : undefined;
}

function setEach(entry: unknown, path: string[], fields: Fields): Change[] {
  return Object.entries(fields)
    .filter(([key, value]) => JSON.stringify(value) !== JSON.stringify(valueAt(entry, [...path, key])))
    .map(([key, value]) => ({ path: [...path, key], value }));
}

/** Replaces every reference to a node or task with `to`, or removes the references if `to` is undefined. */
function references(entry: unknown, kind: Move["kind"], from: string, to?: string): Change[] {
  const inEach = (section: string, change: (fields: Fields) => Fields) =>
    entriesAt(entry, section).flatMap(([name, fields]) => setEach(entry, [section, name], change(fields)));
  if (kind === "task") {
    const sequences = entriesAt(entry, "sequences").map(
      ([name, tasks]) => [name, swapped(tasks, from, to)] as [string, string[]],
    );
    return [
      ...inEach("tasks", ({ after }) => ({ after: swapped(after, from, to) })),
      ...setEach(
        entry,
        ["sequences"],
        Object.fromEntries(sequences.map(([name, tasks]) => [name, tasks.length > 0 ? tasks : undefined])),
      ),
    ];
  }
  const named = (name: unknown) => (to && name === from ? to : name);
  const bound = (query: unknown) =>
    to
      ? String(query).replace(new RegExp(`('[^']*')|(?<![:\\w]):${from}\\b`, "g"), (_, text) => text ?? `:${to}`)
      : query;
  return [
    ...inEach("tasks", (task) => taskWithNode(task, valueAt(entry, ["nodes", from]), from, to)),
    ...inEach("nodes", ({ from: original, path, read, checks }) => ({
      checks: (checks as Fields[] | undefined)?.map((check) =>
        to && String(check.in).startsWith(`${from}.`)
          ? { ...check, in: to + String(check.in).slice(from.length) }
          : check,
      ),
      from: named(original),
      path: filledIn(path, from, to),
      read: isMapping(read) && read.query ? { ...read, query: bound(read.query) } : read,
    })),
    ...inEach("comparators", ({ node }) => ({ node: named(node) })),
    ...entriesAt(entry, "schedules")
      .map(([name]) => ["schedules", name, "values", from])
      .filter((path) => valueAt(entry, path) !== undefined)
      .map((path) => (to ? { path, renameTo: to } : { path, value: undefined })),
    ...setEach(entry, [], { report: reportWith(valueAt(entry, ["report"]), from, to) }),
  ];
}

function pathOf(entry: unknown, kind: Move["kind"], name: string, freeName?: string): string[] {
  const has = (each: string) => valueAt(entry, [`${kind}s`, each]) !== undefined;
  if (!has(name) || !/^[\w-]+$/.test(name)) throw new Refusal("not_found", `The pipeline has no ${kind} "${name}".`);
  if (freeName && has(freeName))
    throw new Refusal("invalid_value", `There is a ${kind} ${freeName} already. Choose another name.`);
  return [`${kind}s`, name];
}

/** A check's query still uses the table's old name, so the check gets an alias from that name to the new one. */
function checkAliases(entry: unknown, pipeline: PipelineDef | undefined, from: string, to: string): Change[] {
  return (pipeline?.nodes ?? []).flatMap(({ name, checks = [] }) =>
    checks.flatMap((check, n) => {
      if (!("sql" in check) || !check.tables.includes(from)) return [];
      const pairs = Object.entries(check.aliases ?? {});
      if (!pairs.some(([, table]) => table === from)) pairs.push([from, from]);
      const renamed = pairs.map(([alias, table]) => [alias, table === from ? to : table]);
      const needed = renamed.filter(([alias, table]) => alias !== table);
      const tables = needed.length > 0 ? Object.fromEntries(needed) : undefined;
      return setEach(entry, ["nodes", name, "checks", String(n)], { tables });
    }),
  );
}

/** `pipeline` is the entry's definition, and is absent if the entry has a mistake. */
export function renameChanges(entry: unknown, { kind, from, to }: Move, pipeline?: PipelineDef): Change[] {
  const path = pathOf(entry, kind, from, to);
  const aliases = kind === "node" ? checkAliases(entry, pipeline, from, to) : [];
  return [...references(entry, kind, from, to), ...aliases, { path, renameTo: to }];
}

/** Makes the inputs with `approved`, in all of a file's pipelines, follow a node's new name. Paths begin at the file. */
export function relinkApprovedChanges(content: unknown, pipelineName: string, { kind, from, to }: Move): Change[] {
  return entriesAt(content, "pipelines").flatMap(([name, entry]) =>
    entriesAt(entry, "nodes").flatMap(([node, { approved }]) => {
      const isLinked = isMapping(approved) && approved.node === from && (approved.pipeline ?? name) === pipelineName;
      return kind === "node" && isLinked
        ? { path: ["pipelines", name, "nodes", node, "approved", "node"], value: to }
        : [];
    }),
  );
}

export function removeChanges(entry: unknown, kind: Move["kind"], name: string): Change[] {
  const path = pathOf(entry, kind, name);
  return [...references(entry, kind, name), { path, value: undefined }];
}

/** `wanted`, with a number after it if the pipeline has a node of that name. */
export function freeNodeName(entry: unknown, wanted: string): string {
  const names = Array.from({ length: 1000 }, (_, n) => (n === 0 ? wanted : `${wanted}_${n + 1}`));
  return names.find((name) => !valueAt(entry, ["nodes", name]) && !(name in Object.prototype)) ?? wanted;
}

/** A node has only one writer, so a task's copy gets copies of its outputs, which publish nothing. */
export function duplicateChanges(entry: unknown, { kind, from, to }: Move): Change[] {
  const path = pathOf(entry, kind, from, to);
  const changes: Change[] = [{ path, copyTo: to }];
  if (kind === "node") return changes;
  let task = valueAt(entry, path) as Fields;
  for (const output of Object.values((task.outputs ?? []) as Names)) {
    const copy = freeNodeName(entry, `${output}_copy`);
    changes.push({ path: ["nodes", output], copyTo: copy }, { path: ["nodes", copy, "path"], value: undefined });
    task = { ...task, ...taskWithNode(task, valueAt(entry, ["nodes", output]), output, copy) };
  }
  return [...changes, ...setEach(entry, path, task).map((change) => ({ ...change, path: change.path.with(1, to) }))];
}

/**
 * The changes that set these keys, each given by its path. A task's new kind replaces its old one in place, which keeps
 * the comments. A map of inputs or outputs gets the given order, because a function may take or return them by
 * position.
 */
export function setChanges(entry: unknown, sets: { path: string[]; value: unknown }[]): Change[] {
  const ofTasks = sets.filter(({ path }) => path.length === 3 && path[0] === "tasks");
  const kinds = ofTasks.filter(({ path }) => TASK_KINDS.some((kind) => kind === path[2]));
  const renames = kinds.flatMap(({ path, value }) => {
    const next = kinds.find((each) => each.path[1] === path[1] && each.value && !valueAt(entry, each.path));
    return value === undefined && valueAt(entry, path) && next ? { path, renameTo: next.path[2] as string } : [];
  });
  const orders = ofTasks.flatMap(({ path, value }) =>
    isMapping(value) && ["inputs", "outputs"].includes(path[2] ?? "") ? { path, order: Object.keys(value) } : [],
  );
  return [...renames, ...sets, ...orders];
}
