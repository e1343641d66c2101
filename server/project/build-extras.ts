import type { PipelineEntry, ProjectDefaults } from "@/server/contracts/project-file";
import { messageOf } from "@/server/domain/errors";
import { producers } from "@/server/domain/graph";
import { SCOPES } from "@/server/domain/node-definition";
import type { PipelineDef, ReportPart } from "@/server/domain/pipeline-definition";
import { checkedTags } from "@/server/domain/tags";
import { inputNodes } from "@/server/domain/task-definition";
import { valueProblem } from "@/server/domain/values";
import { buildTask, type ReportMistake } from "./build-task";
import { nextTime } from "./cron";
import { exactSchedule, type ReadExact } from "./exact-values";
import { suggest } from "./suggest";

function checkScopes({ nodes, tasks, frequency }: PipelineDef, report: ReportMistake): void {
  const widths = new Map(nodes.map(({ name, scope = "scenario" }) => [name, SCOPES.indexOf(scope)]));
  for (const { name, scope } of nodes) {
    if (scope === "cycle" && !frequency)
      report(
        ["nodes", name, "scope"],
        `${name} is shared by a cycle, but the pipeline has no cycles. Give it a frequency.`,
      );
  }
  // A file or a database is the same for everyone, unless a scenario's value goes into its query.
  const written = producers(tasks);
  for (const { name, path, read } of nodes)
    if (!written.has(name) && (path || read?.url || read?.dbtable || read?.query)) widths.set(name, SCOPES.length);
  for (const task of tasks) {
    const [narrowest = ""] = inputNodes(task).sort((a, b) => (widths.get(a) ?? 0) - (widths.get(b) ?? 0));
    const width = widths.get(narrowest) ?? SCOPES.length;
    for (const name of task.outputs) {
      if ((widths.get(name) ?? 0) > width)
        report(
          ["nodes", name, "scope"],
          `${name} follows from ${narrowest}, whose scope is ${SCOPES[width]}, so it cannot be wider. Remove its scope.`,
        );
      widths.set(name, width);
    }
  }
}

/** Builds the parts of a pipeline other than its graph: scopes, sequences, comparators, schedules and its report. */
export function buildExtras(
  pipeline: PipelineDef,
  entry: PipelineEntry,
  project: ProjectDefaults,
  report: ReportMistake,
  readExact: ReadExact,
): Partial<PipelineDef> {
  const { sequences } = entry;
  const nodeNames = pipeline.nodes.map(({ name }) => name);
  const check = (path: PropertyKey[], noun: string, name: string, known: string[]) =>
    known.includes(name) || report(path, `There is no ${noun} "${name}". ${suggest(name, known)}`);
  const attempt = (path: PropertyKey[], work: () => unknown, advice = "") => {
    try {
      work();
    } catch (error) {
      report(path, `${messageOf(error)}${advice}`);
    }
  };
  checkScopes(pipeline, report);
  for (const [name, tasks] of Object.entries(sequences ?? {})) {
    for (const [index, task] of tasks.entries())
      check(["sequences", name, index], "task", task, Object.keys(entry.tasks));
  }

  const comparators = Object.entries(entry.comparators ?? {}).flatMap(([name, { node, ...rest }]) => {
    check(["comparators", name, "node"], "node", node, nodeNames);
    const asTask = { ...rest, inputs: ["baseline", "other"], outputs: [], after: [], cache: true, files: [] };
    const task = buildTask(name, asTask, project, (path, message) => report(["comparators", name, ...path], message));
    if (task?.kind === "typescript" && pipeline.nodes.some((each) => each.name === node && each.type === "object"))
      report(["comparators", name, "node"], `${node} is a Python object, which only a python function can compare.`);
    return task ? [{ ...task, spark: undefined, compares: node }] : [];
  });

  const schedules = Object.entries(entry.schedules ?? {}).map(([name, given]) => {
    const schedule = { ...given, ...(given.values && exactSchedule(pipeline, name, given.values, readExact)) };
    attempt(
      ["schedules", name, "cron"],
      () => nextTime(schedule.cron, pipeline.timezone, new Date()),
      ". Write it as: minute hour day month weekday.",
    );
    attempt(["schedules", name, "tags"], () => checkedTags(pipeline, schedule.tags ?? []));
    for (const [key, value] of Object.entries(schedule.values ?? {})) {
      const node = pipeline.nodes.find((each) => each.name === key);
      const problem =
        check(["schedules", name, "values", key], "node", key, nodeNames) && node && valueProblem(node, value);
      if (problem) report(["schedules", name, "values", key], problem);
    }
    return { name, ...schedule };
  });

  /** A nested row is flattened into its parts. */
  function partsOf(item: NonNullable<PipelineEntry["report"]>[number], path: PropertyKey[]): ReportPart[] {
    if ("row" in item) return item.row.flatMap((each, n) => partsOf(each, [...path, "row", n]));
    if ("node" in item) check([...path, "node"], "node", item.node, nodeNames);
    if ("band" in item) check([...path, "band"], "node", item.band.split(".")[0] ?? "", nodeNames);
    return [item];
  }
  return { sequences, comparators, schedules, report: entry.report?.map((item, n) => partsOf(item, ["report", n])) };
}
