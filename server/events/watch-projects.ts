import { resolve } from "node:path";
import { setTimeout as sleep } from "node:timers/promises";
import type { Context } from "@/server/context";
import { isS3 } from "@/server/domain/paths";
import { readCode } from "@/server/keys/code";
import { projectEnvironment } from "@/server/keys/requirements";
import { dirsWithChangedReads } from "@/server/keys/watched-reads";
import { hashOf } from "@/server/platform/hash";
import { environmentFile, PROJECT_FILE, type Project } from "@/server/project/workspace";
import { list } from "@/server/store/listing";
import { pathOf } from "@/server/versions/sources";

const MIN_PAUSE_MS = 1000;
/** However large the projects are, polling them takes at most a fiftieth of the time. */
const PAUSE_FACTOR = 50;

type Signature = { name: string; dir: string; hash: string };

async function signature(ctx: Context, project: Project): Promise<Signature> {
  const { dir, pipelines } = project;
  // Compare stamps rather than contents, because a page may have seen an edit that was reverted between two polls.
  const names = [PROJECT_FILE, environmentFile(ctx.settings.environment ?? ""), ".env"];
  const checks = pipelines.flatMap(({ nodes, tasks, ...pipeline }) => [
    Promise.all(names.map(async (name) => (await list(resolve(dir, name)))?.stamp)),
    projectEnvironment({ settings: ctx.settings, projectDir: dir, pipeline }).then((own) => own?.id),
    ...tasks.map(async (task) => Object.entries((await readCode(dir, task)).stamps).sort()),
    ...nodes
      .filter((node) => node.path && !tasks.some(({ outputs }) => outputs.includes(node.name)))
      .map(async (node) => {
        const path = pathOf({ settings: ctx.settings, projectDir: dir }, node);
        // Listing S3 costs money, so only requests do it.
        return isS3(path) ? undefined : (await list(path))?.stamp;
      }),
  ]);
  const stamps = await Promise.all(checks.map((check) => check.catch(String)));
  return { name: project.name, dir, hash: hashOf([project, stamps]) };
}

const signatures = async (ctx: Context) =>
  Promise.all((await ctx.workspace.projects()).map((project) => signature(ctx, project)));

const missingFrom = (others: Signature[]) => (one: Signature) => !others.some(({ hash }) => hash === one.hash);

/**
 * Notifies open pages when a project's YAML, code or data changes. It polls, because file watchers miss changes on
 * network and container mounts. Correctness does not depend on it, because each request checks the files itself.
 */
export class ProjectWatch {
  private watchers = 0;
  private stop = new AbortController();
  private started: Promise<unknown> = Promise.resolve();

  constructor(private readonly ctx: Context) {}

  /** Every change after this resolves is announced, until the returned function is called. */
  async join(): Promise<() => void> {
    if (this.watchers++ === 0) {
      this.stop = new AbortController();
      const first = signatures(this.ctx);
      this.started = first;
      this.poll(first, this.stop.signal).catch(() => {});
    }
    await this.started;
    return () => {
      if (--this.watchers === 0) this.stop.abort();
    };
  }

  private async poll(first: Promise<Signature[]>, signal: AbortSignal): Promise<never> {
    let last = await first;
    let lookMs = 0;
    for (;;) {
      await sleep(Math.max(MIN_PAUSE_MS, lookMs * PAUSE_FACTOR), undefined, { signal, ref: false });
      const began = performance.now();
      const now = await signatures(this.ctx);
      const readIn = await dirsWithChangedReads(this.ctx).catch((): string[] => []);
      // A poll that was slow only because the machine was busy must not delay the next one for long.
      lookMs = Math.min(performance.now() - began, lookMs * 2 + 10);
      const changed = [
        ...last.filter(missingFrom(now)),
        ...now.filter((each) => missingFrom(last)(each) || readIn.includes(each.dir)),
      ];
      if (changed.length > 0) this.ctx.notices.emit({ type: "project", projects: changed.map(({ name }) => name) });
      last = now;
    }
  }
}
