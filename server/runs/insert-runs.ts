import { randomUUID } from "node:crypto";
import { hostname } from "node:os";
import { inputNodes } from "@/server/domain/definition";
import { Refusal } from "@/server/domain/errors";
import { copiedOutputs, producers } from "@/server/domain/graph";
import type { Hashes } from "@/server/domain/key-parts";
import type { Holder } from "@/server/nodes/slots";
import { jsonb } from "@/server/platform/database";
import { runDelivery } from "./deliveries";
import type { Ledger } from "./ledger";
import { pinInputs } from "./pin-inputs";
import type { Submission } from "./prepare-submission";

export type RunFlags = { force?: boolean; background?: boolean; aside?: boolean };

function jobsOf({ pipeline, tasks, code, absent }: Submission, pins: Hashes) {
  const supplied = producers(tasks);
  const names = new Set(tasks.map(({ name }) => name));
  return tasks.map((task, position) => {
    const suppliers = inputNodes(task).flatMap((name) => (pins[name] ? [] : (supplied.get(name)?.name ?? [])));
    const waitsFor = [...new Set([...suppliers, ...task.after.filter((name) => names.has(name))])];
    // A task that waits on another may find its file made by then.
    const lacking = waitsFor.length === 0 && absent.find(({ name }) => inputNodes(task).includes(name) && !pins[name]);
    if (lacking)
      throw new Refusal(
        "missing_input",
        `${lacking.name} has no value: there is nothing at ${lacking.path}. Put it there, or upload a file.`,
      );
    const copying = copiedOutputs(pipeline, task).length > 0 ? "pending" : null;
    return {
      id: randomUUID(),
      task: task.name,
      position,
      waitsFor,
      status: waitsFor.length > 0 ? "blocked" : "queued",
      code: code[position],
      copying,
    };
  });
}

/** One run for each scenario, with the pins at the same place in `pins`. Returns the runs' ids. */
export async function insertRuns(
  ledger: Ledger,
  author: string,
  submission: Submission,
  scenarioIds: string[],
  pins: Hashes[],
  flags: RunFlags,
): Promise<string[]> {
  const { force = false, background = false, aside = false } = flags;
  const { pipelineId, projectDir } = submission;
  const runs = scenarioIds.map((scenarioId, n) => ({
    id: randomUUID(),
    scenarioId,
    pins: { ...submission.pathValues, ...pins[n] },
  }));
  const jobs = runs.flatMap((run) => jobsOf(submission, run.pins).map((job) => ({ ...job, runId: run.id })));
  await ledger.tx.$executeRaw`
    WITH run AS (
      INSERT INTO "Run" (id, "scenarioId", pins, "pipelineId", "projectDir", host, force, author, background, aside, "createdAt")
      SELECT id, "scenarioId", pins, ${pipelineId}, ${projectDir}, ${hostname()}, ${force}, ${author}, ${background}, ${aside}, clock_timestamp()
      FROM jsonb_populate_recordset(NULL::"Run", ${jsonb(runs)}::jsonb) RETURNING id, seq, "scenarioId"
    ), scenario AS (
      UPDATE "Scenario" SET "lastRunId" = run.id, status = 'queued', "pipelineId" = ${pipelineId} FROM run WHERE "Scenario".id = run."scenarioId" AND NOT ${aside}
    )
    INSERT INTO "Job" (id, "runId", "runSeq", "scenarioId", task, position, "waitsFor", status, code, copying)
    SELECT job.id, run.id, run.seq, run."scenarioId", task, position, "waitsFor", status, code, copying
    FROM jsonb_populate_recordset(NULL::"Job", ${jsonb(jobs)}::jsonb) AS job JOIN run ON run.id = job."runId"`;
  for (const { id, scenarioId } of runs) {
    ledger.notices.push({ type: "run", runId: id, scenarioId, status: "queued" });
    ledger.deliveries.push(runDelivery({ id, background }));
  }
  return runs.map(({ id }) => id);
}

export async function submitAll(
  ledger: Ledger,
  author: string,
  submission: Submission,
  scenarios: Holder[],
  flags: RunFlags,
): Promise<string[]> {
  const pins = await pinInputs(ledger.tx, author, submission, scenarios);
  return insertRuns(
    ledger,
    author,
    submission,
    scenarios.map(({ id }) => id),
    pins,
    flags,
  );
}
