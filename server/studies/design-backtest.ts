import type { StudyRequest } from "@/server/contracts/study-routes";
import { Refusal } from "@/server/domain/errors";
import { splitField } from "@/server/domain/fields";
import { nodeNamed } from "@/server/domain/graph";
import { type NodeDef, rulesName } from "@/server/domain/node-definition";
import type { PipelineDef } from "@/server/domain/pipeline-definition";
import { declaredName, takesRules } from "@/server/domain/rule-steps";
import { type Measure, tasksFor } from "@/server/domain/study";
import { namedNodes } from "@/server/domain/task-definition";
import { listed } from "@/server/domain/wording";
import { dateColumns } from "@/server/tables/date-columns";
import type { Factor } from "./design";
import type { StudyBase } from "./read-base";

/**
 * A back-test cuts off its tables with rules, so each cut-off is keyed, cached and run like any scenario with rules.
 */

const refuse = (why: string) => new Refusal("invalid_value", `time: ${why}.`);

export async function cutoffFactors(
  pipeline: PipelineDef,
  base: StudyBase,
  { time = [], cutoffs = [] }: StudyRequest,
): Promise<Factor[]> {
  const days = [...new Set(cutoffs)].sort();
  const factors: Factor[] = [];
  for (const label of [...new Set([time].flat())].sort()) {
    const [name, column] = splitField(label);
    if (column === undefined || !takesRules(nodeNamed(pipeline, name)))
      throw refuse(`It takes a stored table and its column of dates, as table.column, and not ${label}`);
    const found = await base.table(name);
    if (!found) throw refuse(`${name} has no rows yet. Ask about a scenario that has been run`);
    const dates = await dateColumns(found.table);
    const own = dates.find((each) => each.column === column);
    const advice =
      dates.length > 0
        ? ` Use ${listed(
            dates.map((each) => `${name}.${each.column}`),
            "or",
          )}`
        : " Give the column the type date under columns";
    if (!own) throw refuse(`${name} has no column ${column} of dates, timestamps or text such as 2026-03-31.${advice}`);
    factors.push({ node: rulesName(name), cut: { column, hasMonths: own.hasMonths, days } });
  }
  return factors;
}

const TIME_NAME = /(^|[_ ])(date|day|week|month|period|quarter|year|time)$/i;

/** How an input that is not cut off may leak future data, if it may. */
async function riskOf(base: StudyBase, { name, type }: NodeDef, firstCutoff: string): Promise<string | undefined> {
  if (type === "file") return "a file cannot be cut off. If it has dated rows, the future leaks in";
  const { table } = (await base.table(name)) ?? {};
  const dates = table ? await dateColumns(table) : [];
  const later = dates.find(({ last }) => last > firstCutoff);
  if (later)
    return `its column ${later.column} goes up to ${later.last}. Unless those rows were known in advance, the future leaks in: add ${name}.${later.column} to time`;
  const other = table?.schema.columns.find(
    (each) => TIME_NAME.test(each.name) && !dates.some(({ column }) => column === each.name),
  );
  return (
    other &&
    `its column ${other.name} may date its rows. If so, the future leaks in: make that a column of dates, and add it to time`
  );
}

/**
 * Rejects a cut that does not affect the forecast, and warns about other dated tables that the forecast sees in full.
 */
export async function leakWarnings(
  pipeline: PipelineDef,
  base: StudyBase,
  output: Measure,
  factors: Factor[],
): Promise<string[]> {
  const cut = factors.map(({ node }) => declaredName(node));
  const leading = tasksFor(pipeline, [output.node], base.isGiven);
  const unread = cut.find((name) => !leading.some((task) => Object.values(task.inputs).includes(rulesName(name))));
  if (unread) throw refuse(`${output.label} does not depend on ${unread}, so cutting that off would change nothing`);

  const tasks = leading.filter(({ kind }) => kind !== "rules");
  const made = tasks.flatMap(({ outputs }) => outputs.filter((name) => !base.isGiven(name)));
  const [firstCutoff = ""] = factors[0]?.cut?.days ?? [];
  const warnings: string[] = [];
  for (const name of new Set(tasks.flatMap(namedNodes))) {
    if (cut.includes(name) || made.includes(name)) continue;
    const readers = tasks.filter((task) => namedNodes(task).includes(name)).map((task) => task.name);
    const risk = await riskOf(base, nodeNamed(pipeline, name), firstCutoff);
    if (risk) warnings.push(`${name} is read in full by ${listed(readers)}, and ${risk}.`);
  }
  return warnings;
}
