import type { Context } from "@/server/context";
import { checksFor, type NodeCheck } from "@/server/domain/checks";
import { nodeNamed } from "@/server/domain/graph";
import { editedClause, type Hashes, type KeyParts, keyChange } from "@/server/domain/key-parts";
import type { NodeDef } from "@/server/domain/node-definition";
import { expiry, lifetimeOf, type Validity } from "@/server/domain/staleness";
import { alwaysRuns, type TaskDef } from "@/server/domain/task-definition";
import type { Result, Version } from "@/server/platform/database";
import { type Checkable, Checker, type CheckReport, checkable } from "@/server/versions/verdicts";
import { isIntact, nodeMismatch, tokenOf } from "@/server/versions/versions";
import { editedSince } from "./code";
import { ReadChecks, type ReadsVerdict } from "./read-checks";
import type { PipelineScope } from "./recipe";
import type { FullResult } from "./results";
import { watchReads } from "./watched-reads";

/**
 * - `show`: the result is displayed. It stays fresh even if a run would recompute it, as with `cache: false`.
 * - `plan`: the result is to be reused, as far as a process other than the task's worker can tell.
 * - `run`: like `plan`, but on the task's worker, which sees everything and evaluates checks.
 */
export type ValidationPurpose = "show" | "plan" | "run";

/** The result of a task, or of one of its partitions. */
export type ResultToValidate = Pick<Result, "uncacheableReason" | "loaded" | "readsId" | "unseen" | "createdAt"> &
  Partial<Pick<Result, "parts" | "rank" | "readAt">> & { outputs: Version[] };

/** The current state that a result is compared with. Omitted fields are not compared. */
export type CurrentState = {
  /** The task's current key, or the reason why it has none. Not needed for a result that was looked up by that key. */
  key?: KeyParts | string;
  /** All results with the same key as this result, newest first. */
  results?: FullResult[];
  /** The tables that the task's checks refer to. Without `checks`, all of the task's checks apply. */
  tables?: ReadonlyMap<string, Checkable>;
  checks?: NodeCheck[];
};

/** With `needsWorker`, only the worker that would run the task can tell for certain. */
export type ValidationResult = Validity & { needsWorker?: boolean; checks?: CheckReport };

/** `result` need not be recomputed, but it cannot be used if `checks` has a failure. */
export type ReuseDecision = ValidationResult & { result?: FullResult };

/**
 * Decides whether a result is still valid, for runs, plans, pages, studies and partitions alike. It examines each file
 * only once, so an instance must not outlive the request or the batch that created it.
 */
export class Validator {
  readonly checker: Checker;
  private readonly reads: ReadChecks;
  private readonly remembered = new Map<string, Promise<unknown>>();

  constructor(
    private readonly ctx: Context,
    private readonly purpose: ValidationPurpose,
    signal?: AbortSignal,
  ) {
    this.reads = new ReadChecks(ctx, purpose === "run");
    this.checker = new Checker(ctx, { acceptsLastVerdict: purpose === "show", signal });
  }

  async judge(
    scope: PipelineScope,
    task: TaskDef,
    result: ResultToValidate,
    current: CurrentState = {},
  ): Promise<ValidationResult> {
    const { pipeline } = scope;
    const { key, results = [], tables, checks = checksFor(pipeline, task) } = current;
    const { change, needsWorker } = await this.dependencies(scope, task, result);
    const newest = alwaysRuns(task) ? undefined : (await this.newestUnchanged(scope, task, results)).result;
    const later = newest && newest.rank > (result.rank ?? newest.rank) ? newest : undefined;
    // A later result with equal content changes nothing, except that it restarts the result's lifetime.
    const replaced = result.outputs.find((own) =>
      later?.outputs.some(({ node, fingerprint }) => node === own.node && fingerprint !== own.fingerprint),
    );
    const { readAt, createdAt } = later && !replaced ? later : result;
    const lifetime = lifetimeOf(pipeline, task);
    const subject = this.purpose === "show" ? (result.outputs[0]?.node ?? "its result") : "its result";
    const { reason: expired, expiresAtMs } = expiry(subject, lifetime, (readAt ?? createdAt).getTime(), this.nowMs());
    const isUnverifiable = result.unseen && !lifetime && this.purpose !== "show";

    const ofKey = typeof key === "object" ? keyChange(task.name, result.parts as KeyParts, key) : key;
    // An edited module or file must not hide a changed input.
    const alsoOfKey = typeof key === "object" && !result.uncacheableReason ? (ofKey?.split("; ") ?? []) : [];
    const reason =
      (await this.outputsProblem(scope, result.outputs)) ??
      (change && [change, ...alsoOfKey.filter((clause) => !change.includes(clause))].join("; ")) ??
      (replaced && `a later run of ${task.name} replaced ${replaced.node}`) ??
      ofKey ??
      (isUnverifiable ? `it reads ${result.unseen}, which cannot be fingerprinted` : expired);
    const readAtMs = readAt?.getTime();
    if (reason || !tables || checks.length === 0) return { reason, needsWorker, expiresAtMs, readAtMs };

    const report = await this.checker.report(pipeline, checks, tables);
    const [[failure], [unknown]] = [report.failures, report.unknown];
    return {
      reason: failure?.replace(/\.$/, "") ?? (unknown && `a check of ${unknown.node} has not been made yet`),
      needsWorker: needsWorker || unknown !== undefined,
      checks: report,
      expiresAtMs,
      readAtMs,
    };
  }

  /**
   * Which of a key's results can be reused, or why none can. `inputs` are the tables that the task's checks refer to,
   * besides its outputs.
   */
  async findReusable(
    scope: PipelineScope,
    task: TaskDef,
    results: FullResult[],
    inputs?: ReadonlyMap<string, Checkable>,
  ): Promise<ReuseDecision> {
    const { result, change, needsWorker } = await this.newestUnchanged(scope, task, results);
    if (!result) return { reason: change, needsWorker };
    const tables = inputs && new Map([...inputs, ...this.checkables(scope, result.outputs.map(byNode))]);
    const judgement = await this.judge(scope, task, result, { tables });
    const isComputed = !judgement.reason || judgement.checks !== undefined;
    return { ...judgement, result: isComputed ? result : undefined, needsWorker: needsWorker || judgement.needsWorker };
  }

  /** Only a worker opens a table to evaluate a check, since a `sql` check is the project's code. */
  checkables({ pipeline }: PipelineScope, versions: Iterable<readonly [string, Version]>): Map<string, Checkable> {
    const isOpened = this.purpose === "run";
    return new Map(
      [...versions].map(([name, version]) => [
        name,
        isOpened ? checkable(this.ctx, pipeline, name, version) : { token: tokenOf(version) },
      ]),
    );
  }

  /** Why a version cannot be used, regardless of its origin. */
  async versionProblem(node: NodeDef, version: Version): Promise<string | undefined> {
    const hasFiles = await this.once(`files ${version.id}`, () => isIntact(this.ctx.store, version));
    return hasFiles ? nodeMismatch(node, version) : `the files of ${node.name} are missing from the store, or damaged`;
  }

  private nowMs = () => this.ctx.now().getTime();

  private once<T>(key: string, look: () => Promise<T>): Promise<T> {
    if (!this.remembered.has(key)) this.remembered.set(key, look());
    return this.remembered.get(key) as Promise<T>;
  }

  private async outputsProblem({ pipeline }: PipelineScope, outputs: Version[]): Promise<string | undefined> {
    for (const version of outputs) {
      const problem = await this.versionProblem(nodeNamed(pipeline, version.node), version);
      if (problem) return problem;
    }
    return undefined;
  }

  /**
   * Finds changes in the result's dependencies beyond its key: the modules that it loaded and everything that it read.
   */
  private async dependencies(
    { projectDir }: PipelineScope,
    task: TaskDef,
    result: ResultToValidate,
  ): Promise<ReadsVerdict> {
    const { uncacheableReason, loaded, readsId } = result;
    if (uncacheableReason) return { change: uncacheableReason };
    const label = task.worker;
    return this.once(JSON.stringify([projectDir, label, loaded, readsId]), async () => {
      const [files, reads] = await Promise.all([
        editedSince(projectDir, loaded as Hashes),
        this.reads.check(projectDir, readsId, label),
      ]);
      if (readsId && this.purpose === "show") watchReads(this.ctx, { projectDir, readsId, label, ...reads });
      return files.length > 0 ? { change: editedClause(files) } : reads;
    });
  }

  /**
   * The newest result whose dependencies are unchanged. If there is none, `change` is what changed for the newest
   * result.
   */
  private async newestUnchanged(scope: PipelineScope, task: TaskDef, results: FullResult[]) {
    const found: ReadsVerdict & { result?: FullResult } = {};
    for (const result of results) {
      const { change, needsWorker } = await this.dependencies(scope, task, result);
      found.needsWorker ||= needsWorker;
      if (!change) return { ...found, result };
      found.change ??= change;
    }
    return found;
  }
}

const byNode = (version: Version) => [version.node, version] as const;
