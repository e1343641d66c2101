import { setTimeout as sleep } from "node:timers/promises";
import { type ClientOptions, findPipeline, scenarioId, withClient } from "@/cli/run/connect";
import { readInput } from "@/cli/run/read-input";
import { splitOption, whereOptions } from "@/cli/run/split-option";
import { stopSignals } from "@/cli/services/lifetime";
import { gridText, plain, print } from "@/cli/terminal";
import type { Client } from "@/server/contracts/client";
import type { StudyRequest, StudyView } from "@/server/contracts/study-routes";
import { checkDistribution, distributionFromText } from "@/server/domain/distribution";
import { formatDuration } from "@/server/domain/duration";
import { Refusal } from "@/server/domain/errors";
import type { Json } from "@/server/domain/json";
import type { PipelineDef } from "@/server/domain/pipeline-definition";
import { hasEnded } from "@/server/domain/status";
import type { Bounds, StudyKind } from "@/server/domain/study";
import { resultTable } from "@/server/domain/study-table";
import { withoutMidnight } from "@/server/domain/variance";
import { counted, listed } from "@/server/domain/wording";

type Options = ClientOptions &
  Partial<Pick<StudyRequest, "scenario" | "other" | "target" | "goal" | "trials" | "seed" | "name" | "actual">> &
  Partial<Record<"by" | "cutoffs" | "targetScenario", string>> & {
    output: string;
    vary: string[];
    constraint: string[];
    where: string[];
    correlate: string[];
    time: string[];
    dryRun?: boolean;
  };

const [LOOK_AGAIN_MS, LINE_EVERY_MS] = [200, 5000];

function inputsOf(pipeline: PipelineDef, options: string[]): StudyRequest["inputs"] {
  const inputs = options.map((option) => {
    const [name, text] = splitOption(option, "--vary takes node=uniform(low,high) or node=a,b,c");
    return readInput(pipeline, name, (node) => {
      const distribution = distributionFromText(node, text);
      checkDistribution(node, distribution);
      return [name, distribution];
    });
  });
  return Object.fromEntries(inputs);
}

function constraintsOf(options: string[]): StudyRequest["constraints"] {
  const constraints = new Map<string, Bounds>();
  for (const option of options) {
    const [, name, sign, limit] = /^\s*(.+?)\s*([<>])=\s*(\S+)\s*$/.exec(option) ?? [];
    if (!name || !Number.isFinite(Number(limit)))
      throw new Refusal("invalid_request", `--constraint takes output<=number or output>=number, not "${option}".`);
    constraints.set(name, { ...constraints.get(name), [sign === "<" ? "max" : "min"]: Number(limit) });
  }
  return constraints.size > 0 ? Object.fromEntries(constraints) : undefined;
}

function correlationOf(option: string) {
  const [, first, second, rank] = /^\s*([^,]+?)\s*,\s*(.+?)\s*=\s*(\S+)\s*$/.exec(option) ?? [];
  if (!first || !second || !Number.isFinite(Number(rank)))
    throw new Refusal("invalid_request", `--correlate takes input,input=number, not "${option}".`);
  return { inputs: [first, second] as [string, string], rank: Number(rank) };
}

const commaList = (text?: string) => text?.split(",").map((each) => each.trim());

async function follow(client: Client, id: string): Promise<StudyView> {
  const { isTTY } = process.stderr;
  for (let saidAtMs = Date.now(); ; await sleep(LOOK_AGAIN_MS)) {
    const study = await client.getStudy({ id });
    const { planned, done, failed } = study.trials;
    if (isTTY) process.stderr.write("\r\x1b[K");
    if (hasEnded(study.status)) return study;
    if (!isTTY && Date.now() - saidAtMs < LINE_EVERY_MS) continue;
    saidAtMs = Date.now();
    process.stderr.write(
      `${done + failed} of ${counted(planned, "trial")}${failed > 0 ? `, ${failed} failed` : ""}${isTTY ? "" : "\n"}`,
    );
  }
}

function resultRows({ result, output }: StudyView): (Json | undefined)[][] {
  const { parts, bars, indices, values, mean, sd, p10, p50, p90 } = result ?? {};
  const table = resultTable(result ?? {});
  const shown = (cell: Json) => (typeof cell === "string" ? withoutMidnight(cell) : (cell ?? ""));
  if (table) return [Object.keys(table[0] ?? {}), ...table.map((row) => Object.values(row).map(shown))];
  if (parts) return [["input", "part"], ...Object.entries(parts)];
  if (bars)
    return [
      ["input", "from", "to", "low", "high"],
      ...bars.map((bar) => [bar.input, bar.lowValue, bar.highValue, bar.low, bar.high]),
    ];
  if (indices)
    return [
      ["input", "first", "total"],
      ...Object.entries(indices).map(([input, { first, total }]) => [input, first, total]),
    ];
  return values ? [...Object.entries(values), [output, result?.output]] : Object.entries({ mean, sd, p10, p50, p90 });
}

/** Returns 0 only if the study completed. */
export async function study(kind: StudyKind, pipelineName: string, options: Options): Promise<number> {
  const { project, pipeline } = await findPipeline(options, pipelineName);
  const { output, scenario, other, target, goal, trials, seed, name, actual, dryRun } = options;
  const { where, correlate, time, targetScenario } = options;
  const body = {
    ...{ kind, pipeline: pipeline.name, output, scenario, other, target, goal, trials, seed, name, actual },
    where: where.length > 0 ? whereOptions(where) : undefined,
    by: commaList(options.by),
    correlations: correlate.length > 0 ? correlate.map(correlationOf) : undefined,
    time: time.length > 0 ? time : undefined,
    cutoffs: commaList(options.cutoffs),
    inputs: inputsOf(pipeline, options.vary),
    constraints: constraintsOf(options.constraint),
  };
  const needs = { projectDir: project.dir, toRun: dryRun ? undefined : { project, pipeline } };
  return withClient(options, needs, async (client) => {
    for (const key of ["scenario", "other"] as const) body[key] &&= await scenarioId(client, body[key]);
    if (targetScenario) body.target = { scenario: await scenarioId(client, targetScenario) };
    if (dryRun) {
      const plan = await client.planStudy({ body });
      const time = plan.likelyMs === undefined ? "not known until they have run" : formatDuration(plan.likelyMs);
      const rows = [
        ["trials", plan.trials],
        ["run once", listed(plan.once)],
        ["run for each", listed(plan.each)],
        ["likely time", time],
      ];
      for (const warning of plan.warnings ?? []) console.error(plain(`Warning: ${warning}`));
      print(options.json, plan, () => gridText(rows, 200));
      return 0;
    }
    const { id } = await client.createStudy({ body });
    stopSignals()
      .asked.then(() => client.cancelStudy({ id }))
      .catch(() => {});
    const ended = await follow(client, id);
    for (const { message, trials: count } of ended.failures)
      console.error(plain(`${counted(count, "trial")} failed: ${message}`));
    for (const warning of ended.result?.warnings ?? []) console.error(plain(`Warning: ${warning}`));
    if (!ended.result) console.error(plain(ended.error ?? "The study was canceled."));
    if (ended.result || options.json)
      print(options.json, ended, () => `${plain(ended.summary ?? "")}\n\n${gridText(resultRows(ended))}`);
    return ended.status === "completed" ? 0 : 1;
  });
}
