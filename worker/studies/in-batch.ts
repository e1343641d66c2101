import { randomUUID } from "node:crypto";
import { mkdirSync } from "node:fs";
import { join } from "node:path";
import { failureText, messageOf, Refusal } from "@/server/domain/errors";
import { nodeNamed } from "@/server/domain/graph";
import { parseExact } from "@/server/domain/json-text";
import type { KeyParts, Recipe } from "@/server/domain/key-parts";
import { dataKind } from "@/server/domain/node-definition";
import { entryPoint, type TaskDef, usesPython } from "@/server/domain/task-definition";
import type { ReadAudit } from "@/server/keys/read-set";
import { readRecipe } from "@/server/keys/recipe";
import type { Version } from "@/server/platform/database";
import { valueDraft } from "@/server/versions/value-versions";
import { intactListing, type VersionDraft } from "@/server/versions/versions";
import { projectPython } from "@/worker/environments/project-python";
import { auditWork } from "@/worker/execution/audit-work";
import { collectOutputs } from "@/worker/execution/collect-outputs";
import { inputOf, outputFor, type PreparedWork } from "@/worker/execution/prepare-work";
import { runWhole } from "@/worker/execution/run-whole";
import type { CallOutcome } from "@/worker/runners/python";
import { pythonCall } from "@/worker/runners/python-call";
import { unlessInputPaths } from "@/worker/scripts/input-paths";
import { fullFolder, withDiskCause } from "@/worker/task/disk-space";
import { loadedModules } from "@/worker/task/python-report";
import { reportedReads } from "@/worker/task/read-events";
import { readNotes, takeNotes } from "@/worker/task/task-notes";
import { type Input, originOf, TaskFailure, type TaskWork } from "@/worker/task/work";
import { requireSameCode, type StudyScope } from "./study-scope";

/** One trial's call of a task. `checked` are the version ids of the other tables that its checks name. */
export type TaskCall = { key: string; parts: KeyParts; inputs: Map<string, Version>; checked: Record<string, string> };

/** How a call ended. Its tables and objects are files in the batch's folder. */
export type CallEnd = { audit: ReadAudit } & (
  | { outputs: VersionDraft[]; notes: string[]; tookMs: number }
  | { error: string }
);

/** Calls a task for many trials, each as if it ran alone, with no job and no log. */
export class TaskBatch {
  private readonly inputs = new Map<string, Input>();

  private constructor(
    private readonly scope: StudyScope,
    private readonly prepared: PreparedWork,
  ) {}

  /** The caller removes `folder` once no task needs the files in it. */
  static async open(scope: StudyScope, task: TaskDef, pinned: Recipe, folder: string): Promise<TaskBatch> {
    const { ctx, settings, pipeline, projectDir, signal, isOtherCopy } = scope;
    const beganAtMs = Date.now();
    const channels = { signal, print() {}, report() {}, begin() {} };
    const { python } = usesPython(task) ? await projectPython(scope, channels) : settings.toolchain;
    const { recipe, stamps } = await readRecipe(scope, task);
    requireSameCode(task, pinned, recipe);
    const id = randomUUID();
    const place = { settings, pipeline, projectDir, task, recipe, python, id, now: ctx.now, isTrial: true as const };
    const work = inFolder({ ...channels, ...place, inputs: new Map(), origins: new Map() }, join(folder, id));
    return new TaskBatch(scope, { work, stamps, beganAtMs, isOtherCopy: isOtherCopy || undefined });
  }

  private async withInputs(work: TaskWork, { inputs: versions }: TaskCall): Promise<TaskWork> {
    const { ctx, pipeline } = this.scope;
    const inputs = new Map<string, Input>();
    for (const [name, version] of versions) {
      const id = `${name} ${version.id}`;
      if (!this.inputs.has(id)) {
        const listing = version.kind === "value" ? undefined : await intactListing(ctx.store, version);
        if (version.kind !== "value" && !listing)
          throw new Refusal("missing_input", `The files of ${name} are missing or damaged.`);
        this.inputs.set(id, inputOf(nodeNamed(pipeline, name), version, listing));
      }
      inputs.set(name, this.inputs.get(id) as Input);
    }
    return { ...work, inputs, origins: new Map([...versions].map(([name, version]) => [name, originOf(version)])) };
  }

  private folderFor(n: number): TaskWork {
    return inFolder(this.prepared.work, join(this.prepared.work.scratchDir, `${n}-${randomUUID()}`));
  }

  private async outputsOf(work: TaskWork, answer: CallOutcome, givesFiles: boolean) {
    const { ctx, pipeline } = this.scope;
    const { task } = work;
    if ("failure" in answer)
      return { error: failureText(task.name, withDiskCause(answer.failure, await fullFolder(ctx))) };
    try {
      if (givesFiles) return { outputs: (await collectOutputs(ctx, work)) as VersionDraft[] };
      return {
        outputs: task.outputs.map((name, n) =>
          valueDraft(nodeNamed(pipeline, name), parseExact(answer.values[n] ?? "")),
        ),
      };
    } catch (error) {
      if (error instanceof TaskFailure) return { error: failureText(task.name, error.detail) };
      if (givesFiles) throw error;
      return { error: `${task.name}: ${entryPoint(task)} gave a wrong output: ${messageOf(error)}` };
    }
  }

  /**
   * Runs all calls of a `python` task in one process. Undefined if it opens the path of an input that trials replace.
   */
  async callTogether(taskCalls: TaskCall[]): Promise<CallEnd[] | undefined> {
    const { ctx, runners } = this.scope;
    const { work: shared } = this.prepared;
    const givesFiles = shared.outputs.some(({ node }) => dataKind(node) !== "value");
    const [works, calls, notes]: [TaskWork[], object[], string[][]] = [[], [], []];
    for (const [n, call] of taskCalls.entries()) {
      const work = await this.withInputs(givesFiles ? this.folderFor(n) : shared, call);
      works.push(work);
      calls.push({ ...(await pythonCall(ctx, work)), logFile: shared.logFile, keepsFiles: givesFiles });
      notes.push(takeNotes(work.scratchDir));
    }
    const all = [...this.inputs.values()];
    const origins = new Map(works.flatMap((work) => [...work.origins].filter(([, origin]) => origin === "person")));
    const inputs = new Map(all.map((input) => [input.node.name, input]));
    const ran = await unlessInputPaths({ ...shared, inputs, origins }, () => runners.batch(shared, calls, "trials"));
    if (!ran) return undefined;
    // The audit checks whether any call's input files changed in the meantime, so each input needs a unique name.
    const audited = new Map(
      all.map((input, n) => [`${input.node.name}${n && "listing" in input ? ` (${n})` : ""}`, input]),
    );
    const prepared = { ...this.prepared, work: { ...shared, inputs: audited } };
    const audit = await auditWork(ctx.readsKey, prepared, ran.loaded, reportedReads(shared.scratchDir));
    const ends: CallEnd[] = [];
    for (const [n, answer] of ran.answers.entries()) {
      const outcome = await this.outputsOf(works[n] as TaskWork, answer, givesFiles);
      ends.push({ ...outcome, audit, tookMs: Math.round(answer.ms), notes: [...(notes[n] ?? []), ...answer.notes] });
    }
    return ends;
  }

  /** Runs the calls of any kind of task one after another, each as a job would. */
  async callInTurn(taskCalls: TaskCall[]): Promise<CallEnd[]> {
    const { ctx } = this.scope;
    const ends: CallEnd[] = [];
    for (const [n, call] of taskCalls.entries()) {
      const work = await this.withInputs(this.folderFor(n), call);
      const [prepared, beganAtMs] = [{ ...this.prepared, work }, Date.now()];
      try {
        const { drafts, audit } = await runWhole(this.scope, prepared);
        ends.push({
          outputs: drafts as VersionDraft[],
          audit,
          notes: readNotes(work.scratchDir),
          tookMs: Date.now() - beganAtMs,
        });
      } catch (error) {
        const isRuleRefused = error instanceof Refusal && work.task.kind === "rules";
        if (!(error instanceof TaskFailure) && !isRuleRefused) throw error;
        const audit = await auditWork(
          ctx.readsKey,
          prepared,
          loadedModules(work.scratchDir),
          reportedReads(work.scratchDir),
        );
        const detail =
          error instanceof TaskFailure ? error.detail : ({ code: "bad_input", message: error.message } as const);
        ends.push({ audit, error: failureText(work.task.name, withDiskCause(detail, await fullFolder(ctx))) });
      }
    }
    return ends;
  }
}

function inFolder(
  given: Omit<TaskWork, "scratchDir" | "outputsDir" | "logFile" | "outputs">,
  scratchDir: string,
): TaskWork {
  const outputsDir = join(scratchDir, "outputs");
  mkdirSync(outputsDir, { recursive: true, mode: 0o700 });
  const work: TaskWork = { ...given, scratchDir, outputsDir, logFile: join(scratchDir, "log"), outputs: [] };
  work.outputs = work.task.outputs.map((name) => outputFor(work, nodeNamed(work.pipeline, name)));
  return work;
}
