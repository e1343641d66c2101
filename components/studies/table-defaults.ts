import type { StudyTable } from "@/server/contracts/study-routes";
import type { PipelineDef } from "@/server/domain/definition";
import { displayOf, labelOf } from "@/server/domain/display";
import { splitField } from "@/server/domain/fields";
import { finalOutputs, nodeNamed, producers } from "@/server/domain/graph";
import { type StudyKind, tasksFor } from "@/server/domain/study";
import type { Typed } from "./study-request";

/** What the form offers of a scenario's tables, and what it chooses until the person does. */

type Option = [value: string, text: string];

export const tableFor = (tables: StudyTable[], label = "") => tables.find(({ node }) => node === splitField(label)[0]);

/** The columns that can be summed, those of final outputs first and those of inputs last. */
export function columnOptions(pipeline: PipelineDef, tables: StudyTable[]): Option[] {
  const [final, made] = [finalOutputs(pipeline).map(({ name }) => name), producers(pipeline.tasks)];
  const rank = ({ node }: StudyTable) => (final.includes(node) ? 0 : made.has(node) ? 1 : 2);
  return tables
    .toSorted((a, b) => rank(a) - rank(b))
    .flatMap(({ node: name, measures }) => {
      const node = nodeNamed(pipeline, name);
      return measures.map(
        (column): Option => [`${name}.${column}`, `${labelOf(node)}: ${displayOf(node, column).title}`],
      );
    });
}

/** The date columns of the inputs that lead to the output. */
export function timeOptions(pipeline: PipelineDef, tables: StudyTable[], output = "") {
  const tasks = tasksFor(pipeline, [splitField(output)[0]], () => false);
  const [read, made] = [tasks.flatMap(({ inputs }) => Object.values(inputs)), producers(pipeline.tasks)];
  return tables
    .filter(({ node }) => read.includes(node) && !made.has(node))
    .flatMap(({ node, dates }) => dates.map(({ column, cutoffs }) => ({ label: `${node}.${column}`, cutoffs })));
}

/** The columns that the output can be grouped by. For a back-test, the actuals must have them too. */
export function groupOptions(tables: StudyTable[], kind: StudyKind, { output, actual }: Typed): string[] {
  const own = tableFor(tables, output)?.dimensions ?? [];
  return kind === "backtest" ? own.filter((name) => tableFor(tables, actual)?.dimensions.includes(name)) : own;
}

/** A forecast and its actuals are likely two dated tables with a column of one name, of which the first is made from the second. */
function likelyPair(pipeline: PipelineDef, tables: StudyTable[], chosen?: string): Typed {
  const labels = columnOptions(
    pipeline,
    tables.filter(({ dates }) => dates.length > 0),
  ).map(([label]) => label);
  const pairs = (chosen ? [chosen] : labels).flatMap((output) => {
    const [node, column] = splitField(output);
    const [maker] = tasksFor(pipeline, [node], () => false).slice(-1);
    const sources = Object.values(maker?.inputs ?? {}).map((name) => `${name}.${column}`);
    const depth = tasksFor(pipeline, [node], () => false).length;
    const actual = labels.find(
      (label) => sources.includes(label) && groupOptions(tables, "backtest", { output, actual: label }).length > 0,
    );
    // The first step after the inputs usually only sums them.
    return actual ? { output, actual, depth: depth === 1 ? Number.POSITIVE_INFINITY : depth } : [];
  });
  const [best] = pairs.sort((a, b) => a.depth - b.depth);
  const output = best?.output ?? chosen ?? labels[0];
  return {
    output,
    actual: best?.actual ?? labels.find((label) => tableFor(tables, label) !== tableFor(tables, output)),
  };
}

/** What was typed, with a default for each field that was not, and without what does not suit the chosen output. */
export function withDefaults(
  pipeline: PipelineDef,
  tables: StudyTable[],
  kind: StudyKind,
  typed: Typed,
  firstOutput?: string,
): Typed {
  const pair =
    kind === "backtest" ? likelyPair(pipeline, tables, tableFor(tables, typed.output) && typed.output) : undefined;
  const [output, actual] = [pair ? pair.output : (typed.output ?? firstOutput), typed.actual ?? pair?.actual];
  const [groups, times] = [groupOptions(tables, kind, { output, actual }), timeOptions(pipeline, tables, output)];
  const time = times.find(({ label }) => label === typed.time) ?? times[0];
  return {
    ...typed,
    ...{ output, actual },
    time: time?.label,
    cutoffs: typed.cutoffs ?? time?.cutoffs.join(", "),
    by: groups.filter((name) => typed.by?.includes(name) ?? kind === "backtest"),
    filterColumn: groups.find((name) => name === typed.filterColumn),
  };
}
