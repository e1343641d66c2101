import { randomUUID } from "node:crypto";
import { mkdir, rm } from "node:fs/promises";
import { join } from "node:path";
import { entryPoint, type TaskDef } from "@/server/domain/definition";
import { failureText, messageOf, Refusal } from "@/server/domain/errors";
import { nodeNamed } from "@/server/domain/graph";
import { parseExact } from "@/server/domain/json-text";
import type { KeyParts, Recipe } from "@/server/domain/key-parts";
import { readRecipe } from "@/server/keys/recipe";
import type { Version } from "@/server/platform/database";
import { maskFor } from "@/server/project/secrets";
import { OWN_NAME } from "@/server/store/own-name";
import { type Computed, storeResults } from "@/server/studies/store-results";
import { valueDraft } from "@/server/versions/value-versions";
import { intactListing } from "@/server/versions/versions";
import { projectPython } from "@/worker/environments/project-python";
import { auditWork } from "@/worker/execution/audit-work";
import { batchesDir, inputOf } from "@/worker/execution/prepare-work";
import type { CallOutcome } from "@/worker/runners/python";
import { pythonCall } from "@/worker/runners/python-call";
import { unlessInputPaths } from "@/worker/scripts/input-paths";
import { fullFolder, withDiskCause } from "@/worker/task/disk-space";
import { reportedReads } from "@/worker/task/read-events";
import { takeNotes } from "@/worker/task/task-notes";
import type { Input, Work } from "@/worker/task/work";
import { originOf } from "@/worker/task/work";
import { requireSameCode, type StudyScope, type TaskEnd } from "./study-scope";

/** One trial's call of a task. `checked` are the version ids of the other tables that its checks name. */
export type TaskCall = { key: string; parts: KeyParts; inputs: Map<string, Version>; checked: Record<string, string> };

async function inputsOf({ ctx, pipeline }: StudyScope, versions: Map<string, Version>, known: Map<string, Input>) {
  const inputs = new Map<string, Input>();
  for (const [name, version] of versions) {
    const id = `${name} ${version.id}`;
    const listing = version.kind === "value" || known.has(id) ? undefined : await intactListing(ctx.store, version);
    if (version.kind !== "value" && !listing && !known.has(id))
      throw new Refusal("missing_input", `The files of ${name} are missing or damaged.`);
    known.set(id, known.get(id) ?? inputOf(nodeNamed(pipeline, name), version, listing));
    inputs.set(name, known.get(id) as Input);
  }
  return inputs;
}

async function callAll(scope: StudyScope, work: Work, taskCalls: TaskCall[]) {
  const known = new Map<string, Input>();
  const [calls, notes]: [object[], string[][]] = [[], []];
  for (const { inputs: versions } of taskCalls) {
    const inputs = await inputsOf(scope, versions, known);
    calls.push(await pythonCall(scope.ctx, { ...work, inputs }));
    notes.push(takeNotes(work.scratchDir));
  }
  const origins = new Map(
    taskCalls.flatMap(({ inputs }) =>
      [...inputs].flatMap(([name, version]) => (originOf(version) === "person" ? [[name, "person"] as const] : [])),
    ),
  );
  const anyInputs = new Map([...known.values()].map((input) => [input.node.name, input]));
  const ran = await unlessInputPaths({ ...work, inputs: anyInputs, origins }, () =>
    scope.runners.batch(work, calls, "trials"),
  );
  if (!ran) return undefined;
  const { loaded, answers: given } = ran;
  const answers = given.map((answer, n) => ({ ...answer, notes: [...(notes[n] ?? []), ...answer.notes] }));
  // The audit asks whether any of the calls' input files changed meanwhile.
  return {
    loaded,
    answers,
    inputs: new Map(
      [...known.values()].map((input, n) => [
        `${input.node.name}${n && input.node.type === "table" ? ` (${n})` : ""}`,
        input,
      ]),
    ),
  };
}

function outcomeOf(
  { pipeline, task }: Work,
  answer: CallOutcome,
  full?: string,
): Pick<Computed, "outputs"> | { error: string } {
  if ("failure" in answer) return { error: failureText(task.name, withDiskCause(answer.failure, full)) };
  try {
    return {
      outputs: task.outputs.map((name, n) => valueDraft(nodeNamed(pipeline, name), parseExact(answer.values[n] ?? ""))),
    };
  } catch (error) {
    return { error: `${task.name}: ${entryPoint(task)} gave a wrong output: ${messageOf(error)}` };
  }
}

/**
 * Calls a `python` task for many trials in one process, each as if alone, and stores their results like any others.
 * Undefined if the task opens the path of an input that the trials replace, since each then needs a view of its own.
 */
export async function runInBatch(
  scope: StudyScope,
  task: TaskDef,
  pinned: Recipe,
  calls: TaskCall[],
): Promise<TaskEnd[] | undefined> {
  const { ctx, settings, pipeline, projectDir, signal, isOtherCopy } = scope;
  const beganAtMs = Date.now();
  const channels = { signal, print() {}, report() {}, begin() {} };
  const { python } = await projectPython(scope, channels);
  const { recipe, stamps } = await readRecipe(scope, task);
  requireSameCode(task, pinned, recipe);
  const id = randomUUID();
  const scratchDir = join(batchesDir(settings), `${OWN_NAME}-${id}`);
  const work: Work = {
    ...{ ...channels, settings, pipeline, projectDir, task, recipe, python, scratchDir },
    id,
    logFile: join(scratchDir, "log"),
    outputsDir: scratchDir,
    inputs: new Map(),
    origins: new Map(),
    outputs: task.outputs.map((name) => ({ node: nodeNamed(pipeline, name), path: join(scratchDir, `${name}.value`) })),
    now: ctx.now,
  };
  await mkdir(scratchDir, { recursive: true, mode: 0o700 });
  try {
    const called = await callAll(scope, work, calls);
    if (!called) return undefined;
    const { loaded, answers, inputs } = called;
    const prepared = { work: { ...work, inputs }, stamps, beganAtMs, isOtherCopy: isOtherCopy || undefined };
    const audit = await auditWork(ctx.readsKey, prepared, loaded, reportedReads(scratchDir));
    const mask = maskFor(scope, pipeline) ?? String;
    const full = answers.some((answer) => "failure" in answer) ? await fullFolder(ctx) : undefined;
    const outcomes = answers.map((answer, n) => ({
      ...(calls[n] as TaskCall),
      ...outcomeOf(work, answer, full),
      tookMs: Math.round(answer.ms),
      notes: answer.notes.map((note) => mask(note)),
    }));
    const succeeded = outcomes.filter((each) => "outputs" in each);
    const masked = { ...audit, unseen: audit.unseen && mask(audit.unseen) };
    const results = await storeResults(ctx, succeeded, masked);
    return outcomes.map((each) =>
      "error" in each
        ? { error: mask(each.error), audit: masked }
        : { result: results.shift() as never, wasComputed: true },
    );
  } finally {
    await rm(scratchDir, { recursive: true, force: true });
  }
}
