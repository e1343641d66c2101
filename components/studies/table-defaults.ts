import type { StudyTable } from "@/server/contracts/study-routes";
import { displayOf, labelOf } from "@/server/domain/display";
import { splitField } from "@/server/domain/fields";
import { finalOutputs, nodeNamed, producers } from "@/server/domain/graph";
import type { PipelineDef } from "@/server/domain/pipeline-definition";
import { type StudyKind, tasksFor } from "@/server/domain/study";
import type { StudyFormValues } from "./study-request";

/** The form's options for a scenario's tables, and its defaults until the user chooses. */

type Option = [value: string, text: string];

const tableFor = (tables: StudyTable[], label = "") => tables.find(({ node }) => node === splitField(label)[0]);

/** The columns that can be summed, with those of final outputs first and those of inputs last. */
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

/**
 * The date columns of the output's source tables: inputs, and tables that a task loads without reading another table.
 */
export function timeOptions(pipeline: PipelineDef, tables: StudyTable[], output = "") {
  const tasks = tasksFor(pipeline, [splitField(output)[0]], () => false);
  const [read, made] = [tasks.flatMap(({ inputs }) => Object.values(inputs)), producers(pipeline.tasks)];
  const isFirst = (node: string) => !Object.values(made.get(node)?.inputs ?? {}).some((name) => tableFor(tables, name));
  return tables
    .filter(({ node }) => read.includes(node) && isFirst(node))
    .flatMap(({ node, dates }) => dates.map(({ column, cutoffs }) => ({ label: `${node}.${column}`, cutoffs })));
}

/** The columns that the output can be grouped by. For a back-test, the actuals must have them too. */
export function groupOptions(tables: StudyTable[], kind: StudyKind, { output, actual }: StudyFormValues): string[] {
  const own = tableFor(tables, output)?.dimensions ?? [];
  return kind === "backtest" ? own.filter((name) => tableFor(tables, actual)?.dimensions.includes(name)) : own;
}

/**
 * The forecast is probably the first table with later dates than one of its sources. That source then has the actuals.
 */
function likelyPair(pipeline: PipelineDef, tables: StudyTable[], chosen?: string): StudyFormValues {
  const lastDay = (table?: StudyTable) => table?.dates[0]?.last ?? "";
  const labels = columnOptions(pipeline, tables).map(([label]) => label);
  const pairs = pipeline.tasks.flatMap(({ inputs, outputs }) =>
    labels
      .filter((label) => outputs.includes(splitField(label)[0]))
      .flatMap((output) => {
        const sources = Object.values(inputs).map((name) => `${name}.${splitField(output)[1]}`);
        const actual = sources.find(
          (label) => labels.includes(label) && lastDay(tableFor(tables, label)) < lastDay(tableFor(tables, output)),
        );
        return actual ? { output, actual } : [];
      }),
  );
  const output = chosen ?? pairs[0]?.output ?? labels[0];
  const other = labels.find((label) => tableFor(tables, label) !== tableFor(tables, output));
  return { output, actual: (pairs.find((pair) => pair.output === output) ?? pairs[0])?.actual ?? other };
}

/** The form's values, with defaults for empty fields, and without values that do not fit the chosen output. */
export function withDefaults(
  pipeline: PipelineDef,
  tables: StudyTable[],
  kind: StudyKind,
  typed: StudyFormValues,
  firstOutput?: string,
): StudyFormValues {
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
