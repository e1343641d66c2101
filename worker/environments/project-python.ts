import { rm, writeFile } from "node:fs/promises";
import { join } from "node:path";
import { pathToFileURL } from "node:url";
import { clipped } from "@/server/domain/wording";
import { type ProjectEnvironment, projectEnvironment, REQUIREMENTS_FILE } from "@/server/keys/requirements";
import { recordPackages } from "@/server/keys/resolved-packages";
import type { Settings } from "@/server/platform/settings";
import { Store } from "@/server/store/store";
import { type Installer, installing, runStep } from "./install";
import { findUv } from "./python";

const SITE_FOLDERS = "import json, sys; print(json.dumps([p for p in sys.path if p.endswith('-packages')]))";

/** The environment lies over Rookery's own Python, so it has pandas for free, and pyspark always matches Spark. */
async function install(
  { cacheDir, toolchain }: Settings,
  projectDir: string,
  { home, python, marker, resolved = [] }: ProjectEnvironment,
  installer: Installer,
) {
  const { uv, env } = await findUv(cacheDir);
  const explain = (output: string) => {
    const cause = output.slice(Math.max(0, output.search(/^\s*(error|×)/m))).replace(/[×╰─▶│├]/g, "");
    return `${REQUIREMENTS_FILE} could not be installed: ${clipped(cause.replace(/\s+/g, " ").trim(), 800)}`;
  };
  const run = (file: string, args: string[], to = installer) =>
    runStep(to, { file, args, cwd: projectDir, env: { ...env, NO_COLOR: "1" } }, explain);
  const siteFolders = async (of: string): Promise<string[]> =>
    JSON.parse(await run(of, ["-I", "-c", SITE_FOLDERS], { ...installer, print() {} }));

  await rm(home, { recursive: true, force: true });
  await run(uv, ["venv", "--quiet", "--no-project", "--python", toolchain.python, home]);
  const [site = ""] = await siteFolders(python);
  await writeFile(join(home, "excludes.txt"), "pyspark\npy4j\n");
  const pins = resolved.map((name) => name.replace(/-([^-]+)\.dist-info$/, "==$1"));
  await writeFile(join(home, "constraints.txt"), ["pandas<3", ...pins].join("\n"));
  // As URLs, since uv splits these options at spaces.
  const limits = ["--excludes", "excludes.txt", "--constraints", "constraints.txt"].map((word) =>
    word.startsWith("-") ? word : pathToFileURL(join(home, word)).href,
  );
  await run(uv, ["pip", "install", "--python", python, "--compile-bytecode", ...limits, "-r", REQUIREMENTS_FILE]);
  const beneath = (await siteFolders(toolchain.python)).map(
    (folder) => `import site; site.addsitedir(${JSON.stringify(folder)})\n`,
  );
  await writeFile(join(site, "zz-rookery.pth"), beneath.join(""));
  await writeFile(marker, site);
}

/** The Python for a project's tasks. `isNew` says that its packages were not there yet, and so are in no key. */
export async function projectPython(
  settings: Settings,
  projectDir: string,
  installer: Installer,
): Promise<{ python: string; isNew: boolean }> {
  const own = await projectEnvironment(settings, projectDir);
  if (!own || (own.installed && own.resolved))
    return { python: own?.python ?? settings.toolchain.python, isNew: false };
  const now = () => projectEnvironment(settings, projectDir);
  await installing(installer, `Installing ${REQUIREMENTS_FILE}`, `${own.home}.lock`, async () => {
    if (!(await now())?.installed) await install(settings, projectDir, own, installer);
    const { id, installed, resolved } = (await now()) ?? own;
    if (installed && !resolved) await recordPackages(new Store(settings), id, installed);
  });
  return { python: own.python, isNew: !own.packages };
}
