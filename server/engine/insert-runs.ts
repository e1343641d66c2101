import { randomUUID } from "node:crypto";
import { hostname } from "node:os";
import { Refusal } from "@/server/domain/errors";
import { copiedOutputs, nodeNamed, producers } from "@/server/domain/graph";
import type { Hashes } from "@/server/domain/key-parts";
import { neededNodes } from "@/server/domain/task-definition";
import type { Transaction } from "@/server/platform/database";
import { callOperation, type OperationResult } from "./operation";
import type { Submission } from "./prepare-submission";

/**
 * A sweep's runs are `background`, and have lower priority. An internal run (of a comparator, a study or a preview)
 * appears in no list and publishes no copies.
 */
export type RunFlags = { force?: boolean; background?: boolean; isSwept?: boolean; isInternal?: boolean };

export const INPUT_DELETED_MESSAGE = "An input was cleaned up just as the run was submitted. Run it again.";

function jobsOf({ pipeline, tasks, code, absent }: Submission, runId: string, pins: Hashes, isInternal: boolean) {
  const supplied = producers(tasks);
  const names = new Set(tasks.map(({ name }) => name));
  const jobs = tasks.map((task, position) => {
    const suppliers = neededNodes(task).flatMap((name) => (pins[name] ? [] : (supplied.get(name)?.name ?? [])));
    const waitsFor = [...new Set([...suppliers, ...task.after.filter((name) => names.has(name))])];
    // If the task waits for another task, that one may create the file in the meantime.
    const mayAppear = (name: string) => waitsFor.length > 0 && nodeNamed(pipeline, name).format !== "iceberg";
    const lacking = absent.find(({ name }) => neededNodes(task).includes(name) && !pins[name] && !mayAppear(name));
    if (lacking) throw lacking.why;
    const copying = !isInternal && copiedOutputs(pipeline, task).length > 0 ? "pending" : null;
    const dependants: string[] = [];
    return {
      id: randomUUID(),
      runId,
      task: task.name,
      position,
      waitsFor,
      dependants,
      code: code[position] ?? {},
      copying,
    };
  });
  const byTask = new Map(jobs.map((job) => [job.task, job]));
  for (const { id, waitsFor } of jobs) for (const task of waitsFor) byTask.get(task)?.dependants.push(id);
  return jobs;
}

/** The rows of a run, not yet stored. */
export function newRun(submission: Submission, author: string, scenarioId: string, given: Hashes, flags: RunFlags) {
  const { force = false, background = false, isInternal = false } = flags;
  const { pipeline, pipelineId, projectDir, sources } = submission;
  const [id, pins] = [randomUUID(), { ...sources, ...given }];
  const jobs = jobsOf(submission, id, pins, isInternal);
  const run = {
    id,
    scenarioId,
    pins,
    pipelineId,
    projectDir,
    host: hostname(),
    force,
    author,
    background,
    isComparison: isInternal,
    // Webhooks are notified of a sweep or a study as a whole, not of each run.
    watchedAs: pipeline.notify && !isInternal && !flags.isSwept ? pipeline.name : undefined,
  };
  return { run: { ...run, openJobs: jobs.length }, jobs };
}

/**
 * Call this in a transaction that has created or locked the runs' scenarios. Workers compute the keys once the returned
 * result is passed to `announceEffects`.
 */
export async function queueRuns(tx: Transaction, runs: ReturnType<typeof newRun>[]): Promise<OperationResult> {
  const answer = await callOperation(tx, "queue_runs", {
    runs: runs.map(({ run }) => run),
    jobs: runs.flatMap(({ jobs }) => jobs),
  });
  if (answer.refused) throw new Refusal("conflict", INPUT_DELETED_MESSAGE);
  return answer;
}
