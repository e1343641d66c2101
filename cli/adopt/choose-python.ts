import { existsSync, readFileSync } from "node:fs";
import { join } from "node:path";
import { execa } from "execa";
import { globSync } from "tinyglobby";
import { packageDir } from "@/bin/bootstrap.mjs";
import { withLock } from "@/bin/lock.mjs";
import { cacheFolder } from "@/bin/spark.mjs";
import { ensureToolchain } from "@/cli/setup/toolchain";
import { messageOf, Refusal } from "@/server/domain/errors";
import { projectEnvironment } from "@/server/keys/requirements";
import type { Settings } from "@/server/platform/settings";
import { installRequirements } from "@/worker/environments/install-requirements";
import { FRAMEWORK_NAMES, type Framework } from "./find-framework";

export type Requirements = string | string[];

/** The file in which the project lists its packages. */
export function requirementsFile(dir: string): string | undefined {
  const files = globSync("**/requirements.txt", { cwd: dir, deep: 3, ignore: ["**/{docs,tests,node_modules}/**"] });
  const [nearest] = files.sort((a, b) => a.split("/").length - b.split("/").length);
  const manifest = join(dir, "pyproject.toml");
  const listsThem = existsSync(manifest) && /^dependencies\s*=/m.test(readFileSync(manifest, "utf8"));
  return nearest === "requirements.txt" || !listsThem ? nearest : "pyproject.toml";
}

async function has(python: string, framework: Framework): Promise<boolean> {
  const probe = `import importlib.util as u, sys; sys.exit(sys.version_info < (3, 10) or not u.find_spec("${framework}"))`;
  return !(await execa(python, ["-c", probe], { reject: false, cwd: "/" })).failed;
}

/** The Python that the user works with: the one named, a virtual environment in the project, or the active one. */
export async function ownPython(dir: string, framework: Framework, named?: string): Promise<string | undefined> {
  const { VIRTUAL_ENV, CONDA_PREFIX } = process.env;
  const homes = [join(dir, ".venv"), join(dir, "venv"), VIRTUAL_ENV ?? [], CONDA_PREFIX ?? []].flat();
  for (const python of named ? [named] : homes.map((home) => join(home, "bin", "python")))
    if (await has(python, framework)) return python;
  if (named)
    throw new Refusal("not_found", `${named} is no Python of 3.10 or later with ${FRAMEWORK_NAMES[framework]}.`);
  return undefined;
}

/** The same packages without their pins, as flags. */
function unpinned(dir: string, requirements: Requirements, framework: Framework): string {
  const lines =
    typeof requirements === "string" ? readFileSync(join(dir, requirements), "utf8").split("\n") : requirements;
  const names = requirements === "pyproject.toml" ? [] : lines.flatMap((line) => /^\w[\w.-]*/.exec(line.trim()) ?? []);
  return [...new Set([framework, ...names])].map((name) => `--with ${name}`).join(" ");
}

/**
 * The very environment that the project's tasks will get, so the first run finds it installed. `scratch` stands in for
 * the data folder, which adopting must not make.
 */
export async function installedPython(
  dir: string,
  framework: Framework,
  requirements: Requirements,
  scratch: string,
): Promise<string> {
  const toolchain = await ensureToolchain();
  const settings: Settings = {
    packageDir,
    projectsDir: dir,
    dataDir: scratch,
    cacheDir: cacheFolder(),
    databaseUrl: "",
    toolchain,
  };
  const scope = { settings, projectDir: dir, pipeline: { requirements } };
  const own = await projectEnvironment(scope);
  if (!own || own.installed) return own?.python ?? toolchain.python;
  console.error(`Installing ${typeof requirements === "string" ? requirements : requirements.join(", ")} …`);
  const installer = { signal: new AbortController().signal, print() {}, report() {} };
  const install = async () =>
    (await projectEnvironment(scope))?.installed ?? installRequirements(scope, own, installer);
  await withLock(`${own.home}.lock`, () => {}, install).catch((error) => {
    const advice = `Name packages that work in their place, such as: ${unpinned(dir, requirements, framework)}`;
    throw new Refusal("invalid_project", `${messageOf(error)}\n${advice}`);
  });
  return own.python;
}
