import { existsSync, readFileSync } from "node:fs";
import { isAbsolute, join, relative } from "node:path";
import { execa } from "execa";
import { globSync } from "tinyglobby";
import { packageDir } from "@/bin/bootstrap.mjs";
import { withProgress } from "@/bin/progress.mjs";
import { cacheFolder } from "@/bin/spark.mjs";
import { ensurePrograms } from "@/cli/setup/toolchain";
import { messageOf, Refusal } from "@/server/domain/errors";
import type { Runtime } from "@/server/domain/pipeline-definition";
import { linesOf } from "@/server/keys/requirement-files";
import { projectEnvironment } from "@/server/keys/requirements";
import type { Settings, Toolchain } from "@/server/platform/settings";
import { toolchainOf } from "@/server/platform/toolchains";
import { projectPython } from "@/worker/environments/project-python";
import { FRAMEWORK_NAMES, type Framework } from "./find-framework";

/** The file that lists the project's packages. Direct requirements are preferred to a lock file compiled from them. */
export function requirementsFile(dir: string): string | undefined {
  const names = ["requirements.txt", "requirements.in"];
  const files = globSync(`**/{${names}}`, {
    cwd: dir,
    deep: 3,
    ignore: ["**/{docs,tests,node_modules,site-packages}/**"],
  });
  const rank = (name: string) => 2 * name.split("/").length + Number(name.endsWith(".in"));
  const [nearest] = files.sort((a, b) => rank(a) - rank(b));
  const manifest = join(dir, "pyproject.toml");
  const listsThem = existsSync(manifest) && /^dependencies\s*=\s*\[/m.test(readFileSync(manifest, "utf8"));
  return nearest === "requirements.txt" || !listsThem ? nearest : "pyproject.toml";
}

async function hasFramework(python: string, framework?: Framework): Promise<boolean> {
  const probe = `import importlib.util as u, sys; sys.exit(sys.version_info < (3, 10) or not u.find_spec("${framework ?? "os"}"))`;
  return !(await execa(python, ["-c", probe], { reject: false, cwd: "/" })).failed;
}

/**
 * The user's Python environment, as `python` in rookery.yaml would name it: the one given explicitly, a virtual
 * environment in the project, or the active one.
 */
export async function ownEnvironment(dir: string, framework?: Framework, named?: string): Promise<string | undefined> {
  const { VIRTUAL_ENV, CONDA_PREFIX } = process.env;
  // A script may run in any Python, so an environment that merely happens to be active is no evidence.
  const active = framework ? [VIRTUAL_ENV ?? [], CONDA_PREFIX ?? []].flat() : [];
  for (const given of named ? [named] : [join(dir, ".venv"), join(dir, "venv"), ...active]) {
    const python = existsSync(join(given, "bin", "python")) ? join(given, "bin", "python") : given;
    if (!(await hasFramework(python, framework))) continue;
    // A name on PATH may be a shim.
    const { stdout } = await execa(python, ["-c", "import sys; print(sys.executable)"], { cwd: "/" });
    const home = stdout.replace(/\/bin\/python$/, "");
    return isAbsolute(home) && !relative(dir, home).startsWith("..") ? relative(dir, home) : home;
  }
  if (named)
    throw new Refusal(
      "not_found",
      `${named} is not Python 3.10 or later${framework ? ` with ${FRAMEWORK_NAMES[framework]}` : ""}.`,
    );
  return undefined;
}

/** The same packages without their pins, as flags. */
function unpinned(dir: string, requirements: string | string[]): string {
  const lines =
    typeof requirements === "string" ? linesOf(readFileSync(join(dir, requirements), "utf8")) : requirements;
  const names =
    requirements === "pyproject.toml" ? ["PACKAGE"] : lines.flatMap((line) => /^\w[\w.-]*/.exec(line) ?? []);
  return [...new Set(names)].map((name) => `--with ${name}`).join(" ");
}

export type ProjectPrograms = { python: string; toolchain: Toolchain };

/** `scratch` replaces the data folder, which adopting must not create. */
export async function scratchSettings(dir: string, scratch: string): Promise<Settings> {
  const toolchain = await ensurePrograms();
  return { packageDir, projectsDir: dir, dataDir: scratch, cacheDir: cacheFolder(), databaseUrl: "", toolchain };
}

/** Uses exactly the environment that the project's tasks will get, so that the first run finds it installed. */
export async function programsFor(dir: string, runtime: Runtime, scratch: string): Promise<ProjectPrograms> {
  const settings = await scratchSettings(dir, scratch);
  const scope = { settings, projectDir: dir, pipeline: runtime };
  const [own, toolchain] = [await projectEnvironment(scope), toolchainOf(scope)];
  const install = (show: (stage: string) => void) =>
    projectPython(scope, {
      signal: new AbortController().signal,
      print() {},
      report: ({ waitingFor }) => waitingFor && show(waitingFor),
    });
  const isThere = (!own || own.installed) && existsSync(toolchain.python);
  const { python } = await (isThere
    ? install(() => {})
    : withProgress("Installing the project's packages", install)
  ).catch((error) => {
    const { requirements } = runtime;
    const advice = requirements && `\nName packages that work in their place, such as: ${unpinned(dir, requirements)}`;
    throw new Refusal("invalid_project", `${messageOf(error)}${advice ?? ""}`);
  });
  return { python, toolchain };
}
