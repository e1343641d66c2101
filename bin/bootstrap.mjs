import { existsSync, rmSync } from "node:fs";
import { constants } from "node:os";
import { dirname, join } from "node:path";
import { fileURLToPath, pathToFileURL } from "node:url";
import { addTools, installAll, installWithoutTools } from "./npm-packages.mjs";
import { ensureSpark } from "./spark.mjs";
import { ensureStep, hashSources, runQuietly, SetupError } from "./step.mjs";

/** Sets up a fresh clone so that TypeScript can run, which is why the files in this folder are JavaScript. */

export const packageDir = dirname(dirname(fileURLToPath(import.meta.url)));

/** npm never packs a lock file. An installed Rookery is prebuilt, and writes nothing into its own folder. */
export const isInstalled = !existsSync(join(packageDir, "package-lock.json"));

export const BUNDLE = {
  absWorkingDir: packageDir,
  entryPoints: {
    cli: "cli/main.ts",
    sdk: "sdk/index.ts",
    web: "cli/services/web-process.ts",
    worker: "cli/services/worker-process.ts",
    "typescript-host": "worker/typescript/host.ts",
    "typescript-hooks": "worker/typescript/hooks.ts",
  },
  outdir: "dist",
  bundle: true,
  splitting: true,
  packages: /** @type {const} */ ("external"),
  platform: /** @type {const} */ ("node"),
  format: /** @type {const} */ ("esm"),
  target: "node20",
};

/**
 * @param {string} title
 * @param {string} folder the step's output. The marker is inside it, so deleting the folder repeats the step
 * @param {string[]} sources
 * @param {() => Promise<unknown>} work
 */
export function buildStep(title, folder, sources, work) {
  const state = hashSources(packageDir, ["package-lock.json", ...sources]);
  return ensureStep(
    { title, marker: join(packageDir, folder, ".built"), lock: join(packageDir, ".setup"), state },
    work,
  );
}

/** @param {boolean} needsTools whether the tools for tests, linters and benchmarks are needed */
async function bootstrap(needsTools) {
  const [major = 0, minor = 0] = process.versions.node.split(".").map(Number);
  if (major < 20 || (major === 20 && minor < 19))
    throw new SetupError(`Rookery needs Node 20.19 or later, and this is ${process.version}.`);
  Object.assign(process.env, { NEXT_TELEMETRY_DISABLED: "1", CHECKPOINT_DISABLE: "1" });
  // The AWS SDK is pinned to a version that runs on Node 20, so its warning about later versions is irrelevant.
  process.env.AWS_SDK_JS_NODE_VERSION_SUPPORT_WARNING_DISABLED = "true";
  if (process.platform === "win32") throw new SetupError("On Windows, Rookery runs inside WSL.");
  if (isInstalled && existsSync(join(packageDir, "dist"))) return;
  if (isInstalled)
    throw new SetupError(
      "This Rookery was not built: install it from git with scripts allowed, or from a file that `npm pack` made.",
    );

  // A checkout that already has packages may be a developer's, so it keeps its tools.
  const isFresh = !existsSync(join(packageDir, "node_modules"));
  const [command, ...args] = process.argv.slice(2);
  // Installing Spark takes longest, so start it now. The command requests it again, and reports any failure.
  if (isFresh && command === "start" && !args.some((arg) => /^(-h|--help)$/.test(arg)) && !process.env.PYSPARK_PYTHON)
    ensureSpark().catch(() => {});
  await buildStep("Installing npm packages", "node_modules", [], () =>
    (needsTools || existsSync(join(packageDir, "node_modules")) ? installAll : installWithoutTools)(packageDir),
  );
  if (needsTools) await buildStep("Adding the tools for tests", "node_modules/.tools", [], () => addTools(packageDir));
  await buildStep("Generating the database client", "server/platform/prisma", ["prisma/schema.prisma"], () =>
    runQuietly(process.execPath, ["node_modules/prisma/build/index.js", "generate"], {
      cwd: packageDir,
      // Prisma would download its schema engine, which `generate` does not use. Naming any existing file prevents that.
      env: { PRISMA_SCHEMA_ENGINE_BINARY: process.execPath },
    }),
  );
  await buildStep(
    "Building the command line and the worker",
    "dist",
    ["app/globals.css", "bin", "cli", "components", "sdk", "server", "worker", "package.json"],
    async () => {
      rmSync(join(packageDir, "dist"), { recursive: true, force: true });
      const [{ build }, { buildReportBundle }] = await Promise.all([import("esbuild"), import("./report-bundle.mjs")]);
      await Promise.all([build(BUNDLE), buildReportBundle(packageDir)]);
    },
  );
}

/**
 * Sets up, then runs a program of this package: a bundle, or a TypeScript file under scripts.
 * @param {string} file
 */
export async function launch(file) {
  // Exiting, unlike being killed by the signal, lets a step stop its subprocess. A command may add its own handlers.
  for (const signal of /** @type {const} */ (["SIGINT", "SIGTERM", "SIGHUP"])) {
    process.on(signal, () => process.listenerCount(signal) === 1 && process.exit(128 + constants.signals[signal]));
  }
  try {
    await bootstrap(file.endsWith(".ts"));
    if (file.endsWith(".ts")) (await import("tsx/esm/api")).register({ tsconfig: join(packageDir, "tsconfig.json") });
    await import(pathToFileURL(join(packageDir, file)).href);
  } catch (error) {
    const isForUser = error instanceof Error && ["SetupError", "Refusal", "ApiError"].includes(error.name);
    console.error(isForUser ? error.message : error);
    process.exit(1);
  }
}
