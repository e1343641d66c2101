import { resolve } from "node:path";
import type { StudyResult } from "@/server/contracts/study-result";
import { type Forecast, scoreBacktest } from "@/server/domain/backtest-scores";
import { Bands } from "@/server/domain/bands";
import { nodeNamed } from "@/server/domain/graph";
import { declaredName } from "@/server/domain/rule-steps";
import { type GroupSum, MAX_BAND_GROUPS, type Measure, tasksFor } from "@/server/domain/study";
import { clipped, listed } from "@/server/domain/wording";
import { readSetById } from "@/server/keys/read-checks";
import { MISSING, matchesOf } from "@/server/keys/read-set";
import { withVariables } from "@/server/project/variables";
import type { Factor, StudySetup } from "@/server/studies/design";
import { sampledResults } from "@/server/studies/evidence";
import { tooManyGroups } from "@/server/studies/measures";
import { isUnder } from "@/worker/reads/is-under";
import { isGlobPath } from "@/worker/scripts/in-view";
import { evaluateTrials } from "./evaluate-trials";
import { StudyFailure, type StudyScope } from "./study-scope";

/** The results that are computed from the trials' grouped sums: bands and back-tests. */

const [READ_AT_ONCE, MAX_WARNINGS] = [200, 10];
const DATA_FILE = /\.(csv|tsv|parquet|orc|xlsx|jsonl|feather|sqlite|duckdb)(\.gz)?$/i;

async function* endedTrials({ ctx, study }: StudyScope) {
  for (let first = 0; first < study.planned; first += READ_AT_ONCE) {
    const rows = await ctx.db.trial.findMany({
      where: { studyId: study.id, number: { gte: first, lt: first + READ_AT_ONCE } },
      select: { number: true, groups: true, error: true },
      orderBy: { number: "asc" },
    });
    for (const { number, groups, error } of rows)
      yield { number, error, sums: JSON.parse(groups ?? "[]") as GroupSum[] };
  }
}

/** Whether the base scenario has no value of its own to use in place of the factor's. */
const lacksBase = ({ distribution, field, baseValue }: Factor) => distribution && !field && baseValue === undefined;

/** Measures the base scenario with nothing varied. It is computed like a trial, but does not count as one. */
async function measureBase(scope: StudyScope, prepared: StudySetup, measure: Measure) {
  const { ctx, study, slots, signal } = scope;
  const factors = study.design.factors.map((factor) => ({
    ...factor,
    distribution: factor.distribution && { choices: [JSON.stringify(factor.baseValue ?? null)] },
  }));
  const point = factors.map(({ distribution, field }) => (distribution && !field ? 0 : null));
  const design = { ...study.design, factors, measures: [measure] };
  const inSlot = <T>(work: () => Promise<T>) => slots.run(work, { signal });
  const { ends, computed } = await evaluateTrials({ ...scope, study: { ...study, design }, inSlot }, prepared, [
    { number: 0, point },
  ]);
  await ctx.db.study.updateMany({ where: { id: study.id }, data: { computed: { increment: computed } } });
  return ends[0] as (typeof ends)[number];
}

export async function bandsOf(scope: StudyScope, prepared: StudySetup, measure: Measure): Promise<StudyResult> {
  const bands = new Bands(measure.sum?.by ?? [], scope.study.planned);
  for await (const { sums, error } of endedTrials(scope)) {
    if (!error) bands.addTrial(sums);
    if (bands.size > MAX_BAND_GROUPS) throw new StudyFailure(`Over all trials, ${tooManyGroups(measure)}`);
  }
  if (scope.study.design.factors.some(lacksBase)) return { groups: bands.summarize() };
  const base = await measureBase(scope, prepared, measure);
  return "error" in base
    ? { groups: bands.summarize(), warnings: [`The scenario's own values cannot be shown. ${base.error}`] }
    : { groups: bands.summarize(base.groups), base: base.outputs[0] };
}

/** A task that opens a file directly sees all of its rows, including those that the back-test cut off. */
async function directReadWarnings(scope: StudyScope, output: Measure): Promise<string[]> {
  const { ctx, study, pipeline, projectDir } = scope;
  const tasks = tasksFor(pipeline, [output.node], (name) => name in study.design.pins);
  const cut = study.design.factors.flatMap((factor) => {
    const { name, path } = nodeNamed(pipeline, declaredName(factor.node));
    const own = path && resolve(projectDir, withVariables(scope, path));
    return own ? { name, path, files: isGlobPath(scope, own) ? matchesOf(own) : [own] } : [];
  });
  const warnings = new Set<string>();
  for (const { readsId, outputs } of await sampledResults(ctx, study)) {
    const task = tasks.find((each) => outputs.some(({ node }) => each.outputs.includes(node)));
    const { reads = [] } = (task && readsId && (await readSetById(ctx, readsId))) || {};
    for (const { name } of reads.filter(({ kind, fingerprint }) => kind === "file" && fingerprint !== MISSING)) {
      const table = cut.find(({ files }) => files.some((file) => isUnder(resolve(projectDir, name), file)));
      if (table)
        warnings.add(
          `${task?.name} reads ${table.path} directly, so it sees the rows after each cut-off. Give it ${table.name} as an input.`,
        );
      else if (DATA_FILE.test(name))
        warnings.add(`${task?.name} reads ${name} directly and in full. If that has dated rows, the future leaks in.`);
    }
  }
  return [...warnings].slice(0, MAX_WARNINGS);
}

export async function backtestOf(scope: StudyScope, prepared: StudySetup, actual: Measure): Promise<StudyResult> {
  const { measures, factors, warnings = [] } = scope.study.design;
  const [[output], days, by] = [measures as [Measure], factors[0]?.cut?.days ?? [], actual.sum?.by ?? []];
  const forecasts: Forecast[] = [];
  for await (const { number, sums, error } of endedTrials(scope))
    forecasts.push({ cutoff: days[number] ?? "", rows: sums, error: error ?? undefined });
  if (forecasts.every(({ error }) => error)) throw new StudyFailure("Every cut-off failed.");
  const base = await measureBase(scope, prepared, actual);
  if ("error" in base) throw new StudyFailure(`The actuals could not be computed. ${base.error}`);

  const scores = scoreBacktest(by, base.groups ?? [], forecasts);
  if (scores.rows === 0) {
    const example = (sums: GroupSum[] = []) =>
      sums.length > 0 ? clipped(JSON.stringify(sums.at(-1)?.[0]), 100) : "no rows";
    throw new StudyFailure(
      `No row of the forecast has an actual. By ${listed(by)}, ${output.label} has ${example(forecasts.find(({ error }) => !error)?.rows)} and ${actual.label} has ${example(base.groups)}. Use earlier cut-offs, or other columns.`,
    );
  }
  return { ...scores, warnings: [...warnings, ...(await directReadWarnings(scope, output)), ...scores.warnings] };
}

/** A filter with a typo matches no rows, so the sum is silently 0. */
export async function emptyFilterWarning({ ctx, study }: StudyScope, { label, sum }: Measure): Promise<string[]> {
  if (!sum?.where) return [];
  const others = await ctx.db.$queryRaw<
    unknown[]
  >`SELECT number FROM "Trial" WHERE "studyId" = ${study.id} AND outputs[1] <> 0 LIMIT 1`;
  return others.length > 0 ? [] : [`${label} is 0 in every trial. Check that the filter matches some of its rows.`];
}
