import { existsSync } from "node:fs";
import { join } from "node:path";
import type { Defer } from "@/cli/services/lifetime";
import { asksForPackages } from "@/server/keys/requirements";
import type { Settings } from "@/server/platform/settings";
import { toolchainOf } from "@/server/platform/toolchains";
import type { LocatedPipeline } from "@/server/project/workspace";
import { Store } from "@/server/store/store";
import { usesHive } from "@/worker/outside/connectors";
import { createRunners, type Runners } from "@/worker/runners/runners";
import { POOL_DEFAULTS } from "@/worker/spark/driver-pool";

/**
 * If the database does not exist yet, nothing can be cached, so Spark starts while it is created. Undefined if there is
 * a database, or if starting needs one: Hive keeps its metastore there, and packages are recorded in its store.
 */
export function headStart(
  early: Omit<Settings, "databaseUrl">,
  { project, pipeline }: LocatedPipeline,
  defer: Defer,
): Runners | undefined {
  const hasDatabase = process.env.DATABASE_URL || existsSync(join(early.dataDir, "postgres"));
  const needsDatabase =
    pipeline.tasks.some((task) => usesHive(pipeline, task.spark)) ||
    asksForPackages(project.dir, pipeline) ||
    toolchainOf({ settings: early, pipeline }).chosen;
  if (hasDatabase || needsDatabase) return undefined;
  const settings = { ...early, databaseUrl: "" };
  const runners = createRunners({ settings, store: new Store(settings) }, { ...POOL_DEFAULTS, exercises: 0 });
  const stop = new AbortController();
  const place = { settings, pipeline, projectDir: project.dir, python: settings.toolchain.python };
  // Ignore errors: the task will hit the same error when it runs, and report it then.
  const warming = runners.warm(place, { signal: stop.signal, print() {}, report() {} }).catch(() => {});
  defer(async () => {
    stop.abort();
    await warming;
    await runners.close();
  });
  return runners;
}
