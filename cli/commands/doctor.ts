import { execa } from "execa";
import { packageDir } from "@/bin/bootstrap.mjs";
import { cacheFolder } from "@/bin/spark.mjs";
import { SetupError } from "@/bin/step.mjs";
import { postgresBinaries } from "@/cli/services/postgres-binaries";
import { installOptionalParts } from "@/cli/setup/optional-parts";
import { findPython, findSpark } from "@/cli/setup/toolchain";
import { ensureWebBuild } from "@/cli/setup/web-build";
import { messageOf } from "@/server/domain/errors";
import { connectPostgres } from "@/server/platform/migrate";
import { runnerDir } from "@/server/platform/runner-dir";
import { checkRedis } from "@/server/queue/queue";
import { ensureClassArchive } from "@/worker/environments/class-archive";
import { findJava } from "@/worker/environments/java";

async function checkDatabase(): Promise<string> {
  const { DATABASE_URL } = process.env;
  if (!DATABASE_URL) return `embedded, ${(await execa(`${await postgresBinaries()}/postgres`, ["--version"])).stdout}`;
  await (await connectPostgres(DATABASE_URL)).end();
  return "DATABASE_URL answers";
}

async function checkQueue(): Promise<string> {
  const { REDIS_URL } = process.env;
  if (REDIS_URL) await checkRedis(REDIS_URL);
  return REDIS_URL ? "REDIS_URL answers" : "in Postgres";
}

async function checkBash(): Promise<string> {
  const { failed, stdout } = await execa("bash", ["-c", "echo $BASH_VERSION"], { reject: false });
  if (failed) throw new SetupError("spark-submit is a bash script, and there is no bash on PATH: install it.");
  return stdout;
}

/** Falling back to hooks is not a failure. */
async function checkRecorder(python: string): Promise<string> {
  const options = { cwd: runnerDir(packageDir), reject: false };
  const { failed, stdout } = await execa(python, ["-B", "-m", "rookery_runner.recording.supervisor"], options);
  const why = process.env.ROOKERY_READS === "hooks" ? "ROOKERY_READS says so" : failed ? "the recorder failed" : stdout;
  return why ? `recorded by hooks, because ${why}` : "recorded in the kernel";
}

/** Completes set-up, continuing past any failures, and reports on each part. */
export async function doctor({ json, all }: { json?: boolean; all?: boolean }): Promise<number> {
  const checks: { name: string; ok: boolean; detail: string }[] = [];
  async function examine<T>(
    name: string,
    find: () => Promise<T>,
    describe: (found: T) => string = String,
  ): Promise<T | undefined> {
    try {
      const found = await find();
      checks.push({ name, ok: true, detail: describe(found) });
      return found;
    } catch (error) {
      checks.push({ name, ok: false, detail: messageOf(error) });
      return undefined;
    }
  }

  const python = await examine("Python", findPython, ({ version, path }) => `${version.join(".")}, ${path}`);
  const spark =
    python &&
    (await examine(
      "Spark",
      () => findSpark(python),
      ({ version, home }) => `${version}, ${home}`,
    ));
  const java = await examine(
    "Java",
    () => findJava(cacheFolder(), spark?.javas),
    ({ major, home }) => `${major}, ${home}`,
  );
  await examine("bash", checkBash);
  if (python) await examine("Reads", () => checkRecorder(python.path));
  if (python && spark && java)
    await ensureClassArchive(cacheFolder(), { python: python.path, sparkHome: spark.home, javaHome: java.home });
  await examine("Database", checkDatabase);
  await examine("Queue", checkQueue);
  await examine("Pages", ensureWebBuild, () => "built");
  if (all) await examine("Optional", installOptionalParts);

  const ok = checks.every((each) => each.ok);
  const paths = {
    python: python?.path ?? null,
    javaHome: java?.home ?? null,
    sparkHome: spark?.home ?? null,
    cacheDir: cacheFolder(),
  };
  if (json) console.log(JSON.stringify({ ok, ...paths, checks }, null, 2));
  else
    for (const each of checks)
      console.log(`${each.ok ? "ok     " : "MISSING"}  ${each.name.padEnd(8)}  ${each.detail}`);
  return ok ? 0 : 1;
}
