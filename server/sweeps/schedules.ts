import type { Context } from "@/server/context";
import { dayIn } from "@/server/domain/cycle";
import { messageOf, Refusal } from "@/server/domain/errors";
import { JsonText } from "@/server/domain/json-text";
import type { PipelineDef, ScheduleDef } from "@/server/domain/pipeline-definition";
import { newRun, queueRuns } from "@/server/engine/insert-runs";
import { announceEffects } from "@/server/engine/operation";
import { pinInputs } from "@/server/engine/pin-inputs";
import { prepareSubmission, type Submission } from "@/server/engine/prepare-submission";
import type { Transaction } from "@/server/platform/database";
import { lastTime } from "@/server/project/cron";
import { storePipeline } from "@/server/project/stored-pipelines";
import { draftScenario, insertScenarios } from "@/server/scenarios/create-scenario";

/** A scheduled time that is noticed later than this counts as missed. */
const ON_TIME_MS = 5 * 60_000;

const keyOf = (pipeline: PipelineDef, { name, cron }: ScheduleDef) =>
  JSON.stringify([pipeline.name, name, cron, pipeline.timezone]);

/** One transaction advances `doneUntil` and creates the scenario, so a time fires once however many workers see it. */
async function fire(
  ctx: Context,
  projectDir: string,
  pipeline: PipelineDef,
  schedule: ScheduleDef,
  { due, noticedAt }: { due: Date; noticedAt: Date },
): Promise<void> {
  const { name, tags, missed, exactValues = {} } = schedule;
  const exact = Object.entries(exactValues).map(([node, text]) => [node, new JsonText(text)]);
  const values = { ...schedule.values, ...Object.fromEntries(exact) };
  const author = `schedule ${name}`;
  const time = due.toLocaleTimeString("en-GB", { timeZone: pipeline.timezone ?? "UTC", timeStyle: "short" });
  const details = {
    name: `${name} ${dayIn(due, pipeline.timezone)} ${time}`,
    values,
    tags,
    date: due.toISOString(),
    properties: { schedule: name },
  };
  const draft = draftScenario(ctx, pipeline, await storePipeline(ctx.db, pipeline), details);
  const asRefusal = (error: unknown) => (error instanceof Refusal ? error : Promise.reject(error));
  const submission = await prepareSubmission(ctx, projectDir, pipeline).catch(asRefusal);
  async function submit(tx: Transaction, what: Submission) {
    const [pins = {}] = await pinInputs({ ...ctx, actor: author }, tx, what, [draft.row]);
    return queueRuns(tx, [newRun(what, author, draft.row.id, pins, {})]);
  }
  const queued = await ctx.outbox.transaction(async (tx, events) => {
    const { count } = await tx.schedule.updateMany({
      where: { key: keyOf(pipeline, schedule), doneUntil: { lt: due } },
      data: { doneUntil: due },
    });
    if (count === 0 || (missed === "skip" && noticedAt.getTime() - due.getTime() > ON_TIME_MS)) return undefined;
    await insertScenarios({ ...ctx, actor: author }, tx, events, [draft]);
    const outcome = submission instanceof Refusal ? submission : await submit(tx, submission).catch(asRefusal);
    if (!(outcome instanceof Refusal)) return outcome;
    // No caller is there to receive the error, so the scenario is kept and records it.
    await tx.scenario.update({
      where: { id: draft.row.id },
      data: { status: "failed", description: `The schedule could not run it: ${messageOf(outcome)}` },
    });
    if (pipeline.notify)
      await tx.watch.create({ data: { id: draft.row.id, kind: "schedule", pipelineName: pipeline.name } });
    return undefined;
  });
  if (queued) await announceEffects(ctx, queued);
}

/** Of the times that passed while no worker ran, only the last is caught up. A new schedule starts at its next time. */
export async function runSchedules(ctx: Context): Promise<void> {
  const projects = await ctx.workspace.projects();
  const all = projects.flatMap((project) =>
    project.pipelines.flatMap((pipeline) =>
      (pipeline.schedules ?? []).map((schedule) => ({ project, pipeline, schedule, key: keyOf(pipeline, schedule) })),
    ),
  );
  const now = ctx.now();
  const stored = await ctx.db.$queryRaw<{ key: string; doneUntil: Date }[]>`SELECT * FROM "Schedule"`;
  const known = new Map(stored.map(({ key, doneUntil }) => [key, doneUntil]));
  const dropped = [...known.keys()].filter(
    (key) =>
      !all.some((each) => each.key === key) &&
      projects.some(
        ({ problems, pipelines }) => problems.length === 0 && pipelines.some(({ name }) => name === JSON.parse(key)[0]),
      ),
  );
  if (dropped.length > 0) await ctx.db.schedule.deleteMany({ where: { key: { in: dropped } } });
  const failures: unknown[] = [];
  for (const { project, pipeline, schedule, key } of all.filter((each) => each.project.problems.length === 0)) {
    const doneUntil = known.get(key);
    const due = lastTime(schedule.cron, pipeline.timezone, now);
    if (!doneUntil) await ctx.db.schedule.createMany({ data: { key, doneUntil: now }, skipDuplicates: true });
    // A schedule that cannot fire is tried again next time, and must not block the others until then.
    else if (due > doneUntil)
      await fire(ctx, project.dir, pipeline, schedule, { due, noticedAt: now }).catch((error) => failures.push(error));
  }
  if (failures.length > 0) throw failures[0];
}
