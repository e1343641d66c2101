import { tablesOf } from "./checks";
import { producers } from "./graph";
import { memoizeByIdentity } from "./memoize";
import {
  adjustedName,
  type CheckDef,
  isInDatabase,
  isWrittenOutside,
  type NodeDef,
  rulesName,
} from "./node-definition";
import type { PipelineDef } from "./pipeline-definition";
import { inputNodes, namedNodes, stepName, type TaskDef } from "./task-definition";

/**
 * A scenario's rules are applied by steps that are added to its pipeline. For the table `prices`, the task
 * `adjust prices` reads it and `the rules of prices`, and outputs `adjusted prices`, which the table's readers receive
 * instead. Rules are therefore keyed, cached, validated and studied like any other task. Only the declared pipeline is
 * stored.
 */

const declared = new WeakMap<PipelineDef, PipelineDef>();
const declaredNodes = new WeakMap<NodeDef, NodeDef>();
const derived = memoizeByIdentity((_: PipelineDef) => new Map<string, PipelineDef>());

export const declaredPipeline = (pipeline: PipelineDef) => declared.get(pipeline) ?? pipeline;

/** For an adjusted table, the node that it adjusts. Any other node is returned unchanged. */
export const declaredNode = (node: NodeDef) => declaredNodes.get(node) ?? node;

export const takesRules = ({ type, format, adjusts }: NodeDef) => type === "table" && format !== "memory" && !adjusts;

/** The table that an added node or task belongs to. */
export const tableOfStep = (name: string) => /^(?:the rules of|adjusted|adjust) (.+)$/.exec(name)?.[1];

/** Maps the name of an added node to the declared node's name. Other names are returned unchanged. */
export const declaredName = (name: string) => tableOfStep(name) ?? name;

/** The same check, on the adjusted table. */
function movedCheck(check: CheckDef, table: string): CheckDef {
  const moved = (name: string) => (name === table ? adjustedName(table) : name);
  if ("in" in check) return { ...check, in: { ...check.in, node: moved(check.in.node) } };
  if (!("sql" in check)) return check;
  const aliases = Object.entries({ [table]: table, ...check.aliases }).map(([alias, name]) => [alias, moved(name)]);
  return { ...check, tables: check.tables.map(moved), aliases: Object.fromEntries(aliases) };
}

/** An input's checks are evaluated by its readers. An output's path and checks move to the adjusted table. */
function adjustedNode(node: NodeDef, isOutput: boolean): NodeDef {
  const { name, title, fields, chart, primaryKey } = node;
  const isPublished = isOutput && node.path !== undefined && !isWrittenOutside(node);
  return {
    ...(isPublished ? node : { type: "table", format: "parquet", fields, chart, primaryKey }),
    name: adjustedName(name),
    title: `${title ?? name}, adjusted`,
    adjusts: name,
    validity: undefined,
    checks: isOutput ? node.checks?.map((check) => movedCheck(check, name)) : undefined,
  };
}

function stepFor({ tasks }: PipelineDef, node: NodeDef, adjusted: NodeDef): TaskDef {
  const { name, version } = node;
  const named = (adjusted.checks ?? []).flatMap((check) => tablesOf({ node: adjusted.name, check }));
  const checked = [...new Set(named)].filter((each) => each !== adjusted.name);
  // The step reads the database on behalf of the table's readers, so it needs their settings.
  const isRead = isInDatabase(node) && !producers(tasks).has(name);
  const { spark, env, worker } = (isRead && tasks.find((task) => inputNodes(task).includes(name))) || ({} as TaskDef);
  return {
    name: stepName(name),
    title: `Adjust ${node.title ?? name}`,
    kind: "rules",
    engine: "duckdb",
    file: "",
    inputs: { table: name, rules: rulesName(name) },
    outputs: [adjusted.name],
    checked: checked.length > 0 ? checked : undefined,
    ...{ args: [], after: [], files: [], cache: true, version },
    ...(isRead && { spark, env, worker, unlisted: node.bound, readsLive: !node.validity }),
  };
}

function derive(pipeline: PipelineDef, ruled: NodeDef[]): PipelineDef {
  const written = producers(pipeline.tasks);
  const steps = new Map<string, TaskDef>();
  const nodes = pipeline.nodes.flatMap((node): NodeDef[] => {
    if (!ruled.includes(node)) return [node];
    const { name } = node;
    const adjusted = adjustedNode(node, written.has(name));
    declaredNodes.set(adjusted, node);
    steps.set(name, stepFor(pipeline, node, adjusted));
    const rules: NodeDef = {
      name: rulesName(name),
      title: `Rules of ${node.title ?? name}`,
      type: "json",
      rulesOf: name,
    };
    return [adjusted.path ? { ...node, publish: "never" } : node, rules, adjusted];
  });
  // Each step comes after its table's producer, or else before the first task that needs it.
  const waiting = new Map(steps);
  const take = (names: string[]) =>
    names.flatMap((name) => {
      const step = waiting.get(name);
      return step && waiting.delete(name) ? step : [];
    });
  const tasks = pipeline.tasks.flatMap((task) => {
    const adjusted = namedNodes(task).filter((name) => steps.has(name));
    return [...take(adjusted), adjusted.length > 0 ? { ...task, adjusted } : task, ...take(task.outputs)];
  });
  const result = { ...pipeline, nodes, tasks: [...tasks, ...waiting.values()] };
  declared.set(result, pipeline);
  return result;
}

/** The pipeline with a step for each of these tables. Without any, returns the declared pipeline object itself. */
export function withRuleSteps(given: PipelineDef, tables: Iterable<string>): PipelineDef {
  const [pipeline, names] = [declaredPipeline(given), new Set(tables)];
  const ruled = names.size === 0 ? [] : pipeline.nodes.filter((node) => names.has(node.name) && takesRules(node));
  if (ruled.length === 0) return pipeline;
  const [known, key] = [derived(pipeline), ruled.map(({ name }) => name).join()];
  if (!known.has(key)) known.set(key, derive(pipeline, ruled));
  return known.get(key) as PipelineDef;
}

/** Reconstructs the pipeline of a run, an order or a study from the names of the nodes that it pinned. */
export const withStepsOf = (pipeline: PipelineDef, pins: unknown) =>
  withRuleSteps(
    pipeline,
    Object.keys(pins as object).flatMap((name) => tableOfStep(name) ?? []),
  );

/** These tasks, with the steps of the tables that they read or write. */
export function withTheirSteps(pipeline: PipelineDef, chosen: TaskDef[]): TaskDef[] {
  const tables = new Set(chosen.flatMap(({ adjusted = [], outputs }) => [...adjusted, ...outputs]));
  return pipeline.tasks.filter(
    (task) => chosen.includes(task) || (task.kind === "rules" && tables.has(declaredName(task.name))),
  );
}
