import { copyFileSync, mkdirSync, readFileSync, renameSync, rmSync, writeFileSync } from "node:fs";
import { join } from "node:path";
import { runQuietly } from "./step.mjs";

/**
 * The development dependencies that only tests, linters and benchmarks use. TypeScript and its types are excluded,
 * since a Next build runs npm by itself if they are missing.
 */
const TOOLS =
  /^(@axe-core\/.+|@biomejs\/.+|@playwright\/.+|@sparticuz\/.+|ajv|fast-check|knip|oidc-provider|tsx|vitest)$/;

/** No package needs its install script, so none is run, whether or not the user allows them. */
const FLAGS = ["--ignore-scripts", "--include=dev", "--include=optional", "--no-audit", "--no-fund"];

/** @param {string} packageDir */
export const installAll = (packageDir) => runQuietly("npm", ["ci", ...FLAGS], { cwd: packageDir });

/**
 * Adds missing packages without removing any that a running Rookery may be using.
 * @param {string} packageDir
 */
export const addTools = (packageDir) => runQuietly("npm", ["install", "--no-save", ...FLAGS], { cwd: packageDir });

/**
 * npm cannot omit only some development dependencies, so it is run in a folder whose package.json lacks the tools,
 * under the same lock file.
 * @param {string} packageDir
 */
export async function installWithoutTools(packageDir) {
  const [draft, modules] = [join(packageDir, ".npm-draft"), join(packageDir, "node_modules")];
  const manifest = JSON.parse(readFileSync(join(packageDir, "package.json"), "utf8"));
  for (const name of Object.keys(manifest.devDependencies)) if (TOOLS.test(name)) delete manifest.devDependencies[name];
  rmSync(draft, { recursive: true, force: true });
  mkdirSync(draft);
  writeFileSync(join(draft, "package.json"), JSON.stringify(manifest));
  for (const name of ["package-lock.json", ".npmrc"]) copyFileSync(join(packageDir, name), join(draft, name));
  await runQuietly("npm", ["ci", ...FLAGS], { cwd: draft });
  renameSync(join(draft, "node_modules"), modules);
  rmSync(draft, { recursive: true });
}
