import { existsSync, mkdirSync, symlinkSync } from "node:fs";
import { join } from "node:path";
import { afterAll, expect, onTestFinished } from "vitest";
import { packageDir } from "@/bin/bootstrap.mjs";
import { cacheFolder } from "@/bin/spark.mjs";
import { serveApiAlone } from "@/cli/services/serve-api";
import { type Context, openContext } from "@/server/context";
import { createClient } from "@/server/contracts/client";
import type { RunView } from "@/server/contracts/run-resources";
import { processIdentity } from "@/server/platform/process-identity.mjs";
import { createRunners, type Runners } from "@/worker/runners/runners";
import { startWorker, type WorkerOptions } from "@/worker/service/worker";
import { POOL_DEFAULTS } from "@/worker/spark/driver-pool";
import { type Files, Folder, pipeline } from "./folder";
import { createDatabase } from "./postgres";

type Options = {
  example?: string;
  worker?: Partial<WorkerOptions> | false;
  redisUrl?: string;
  store?: object;
  ownCache?: boolean;
  signIn?: object;
  edit?: boolean;
  environment?: string;
  /** A folder and a migrated database that already hold data. They are removed on close. */
  existing?: { folder: Folder; database: Awaited<ReturnType<typeof createDatabase>> };
};

/** A cache that is empty except for uv, so that whatever a test installs is removed with it. */
function ownCache(folder: Folder): string {
  const dir = join(folder.root, "cache");
  mkdirSync(dir);
  if (existsSync(join(cacheFolder(), "uv"))) symlinkSync(join(cacheFolder(), "uv"), join(dir, "uv"));
  return dir;
}

export const statuses = (run: RunView) => Object.fromEntries(run.jobs.map(({ task, status }) => [task, status]));
export const isAlive = (pid: number) => processIdentity(pid) !== undefined;

/** A project folder and the task hosts that run in it, lent to one Rookery at a time. */
class WarmHosts {
  readonly folder = new Folder();
  isLent = false;
  /** The runners read this on every call, so they follow each borrower's settings and store. */
  private readonly tables = {};
  private runners?: Runners;

  lend(files: Files): Folder {
    this.isLent = true;
    this.folder.reset();
    this.folder.write(files);
    return this.folder;
  }

  giveBack() {
    this.isLent = false;
  }

  /** A worker that stops still ends its running tasks, but leaves the idle hosts running. */
  runnersFor({ settings, store }: Context): Runners {
    Object.assign(this.tables, { settings, store });
    this.runners ??= createRunners(this.tables, POOL_DEFAULTS);
    return { ...this.runners, async close() {} };
  }

  async close() {
    await this.runners?.close();
    this.folder.remove();
  }
}

/** Starts the API and a worker in this process, with their own database and project. The caller must close it. */
export async function openRookery(files: Files, options: Options = {}, hosts?: WarmHosts) {
  const folder = options.existing?.folder ?? hosts?.lend(files) ?? new Folder(files, options.example);
  const database = options.existing?.database ?? (await createDatabase());
  const clock = { aheadMs: 0 };
  const settings = {
    packageDir,
    projectsDir: folder.dir,
    dataDir: folder.dataDir,
    cacheDir: options.ownCache ? ownCache(folder) : cacheFolder(),
    databaseUrl: database.url,
    redisUrl: options.redisUrl ?? process.env.REDIS_URL,
    store: options.store,
    edit: options.edit,
    environment: options.environment,
    signIn: options.signIn && { url: "http://localhost", localKey: "local", ...options.signIn },
    toolchain: JSON.parse(String(process.env.TEST_TOOLCHAIN)),
  };
  const ctx = await openContext(settings, () => new Date(Date.now() + clock.aheadMs));
  const release = () => (hosts ? hosts.giveBack() : folder.remove());
  const undo: (() => unknown)[] = [ctx.close, database.drop, release];
  const url = await serveApiAlone(ctx, (step) => undo.unshift(step));
  const api = createClient(url, { token: settings.signIn?.localKey });

  /** With `copy`, the worker acts as if on another host, with that folder's project and data folder. */
  async function addWorker(workerOptions?: Partial<WorkerOptions>, copy?: Folder, runners?: Runners) {
    const own = copy && (await openContext({ ...settings, projectsDir: copy.dir, dataDir: copy.dataDir }));
    if (own) undo.unshift(own.close, () => copy.remove());
    const worker = await startWorker(own ?? ctx, workerOptions, runners);
    let stopped: Promise<void> | undefined;
    const stop = () => (stopped ??= worker.stop());
    undo.unshift(stop);
    return { stop, drain: worker.drain };
  }
  const worker =
    options.worker === false ? undefined : await addWorker(options.worker, undefined, hosts?.runnersFor(ctx));
  // Node's fetch times out after five minutes, which a cluster run may exceed on a busy machine.
  const ended = (run: { id: string }) =>
    api
      .getRun({ id: run.id, query: { wait: true } })
      .catch((error) => (error.cause?.code === "UND_ERR_HEADERS_TIMEOUT" ? ended(run) : Promise.reject(error)));

  async function scenario(values = {}, pipeline = "p", details = {}) {
    return handle((await api.createScenario({ body: { pipeline, name: "test", values, ...details } })).id);
  }

  function handle(id: string) {
    const run = (body = {}) => api.submitRun({ id, body, query: { wait: true } });
    return {
      id,
      run,
      get: () => api.getScenario({ id }),
      change: (body) => api.changeScenario({ id, body }),
      /** Runs the scenario, and shows the cause if the run does not complete. */
      async complete(body = {}) {
        const done = await run(body);
        expect(done.jobs.flatMap(({ task, error }) => (error ? { task, ...error } : []))).toEqual([]);
        expect(done.status).toBe("completed");
        return statuses(done);
      },
      submit: (body = {}) => api.submitRun({ id, body }),
      node: (node: string) => api.getNode({ id, node }),
      value: async (node: string) => (await api.getNode({ id, node })).value,
      table: (node: string, query = {}) => api.getRows({ id, node, query }),
      rows: async (node: string) => (await api.getRows({ id, node, query: { limit: 10_000 } })).rows,
      set: (node: string, value) => api.setNode({ id, node, body: { value } }),
      upload: (node: string, content, name?: string) =>
        api.uploadFile({ id, node, query: { name }, body: new Blob([content]) }),
    };
  }

  return {
    folder,
    ctx,
    url,
    api,
    clock,
    worker,
    addWorker,
    scenario,
    handle,
    ended,
    /** For tests that share a Rookery and its warm driver: writes these files to the project and creates a scenario. */
    define(files: Files, values = {}) {
      folder.write(files);
      return scenario(values);
    },
    log: async (job: { id: string }) => (await api.getLog({ id: job.id })).text(),
    /** Waits until a task has reached the gate for the nth time, and returns its process id. */
    async reached(gate: string, times = 1) {
      const pids = () => folder.read(`${gate}.reached`).split("\n").filter(Boolean).map(Number);
      await expect.poll(() => pids().length).toBeGreaterThanOrEqual(times);
      return pids()[times - 1] as number;
    },
    open: (gate: string) => folder.write({ [`${gate}.open`]: "" }),
    async close() {
      for (const step of undo) await step();
    },
  };
}

export type Rookery = Awaited<ReturnType<typeof openRookery>>;

/** A Rookery for all tests of a file. */
export async function sharedRookery(options?: Options): Promise<Rookery> {
  const opened = await openRookery(pipeline({}, {}), options);
  afterAll(opened.close);
  return opened;
}

/** A Rookery for one test. */
export async function rookery(files: Files, options?: Options): Promise<Rookery> {
  const opened = await openRookery(files, options);
  onTestFinished(opened.close);
  return opened;
}

/**
 * Returns a function like {@link rookery}, for the tests of one file. Each test still gets an empty database, store and
 * project, but its first worker reuses the previous test's Python and TypeScript hosts, since starting them costs more
 * than most tests. It does not support `example` or the Spark pool's options.
 */
export function rookeryWithWarmHosts(): typeof rookery {
  const hosts = new WarmHosts();
  afterAll(() => hosts.close());
  return async (files, options) => {
    const opened = await openRookery(files, options, hosts.isLent ? undefined : hosts);
    onTestFinished(opened.close);
    return opened;
  };
}
