import { writeFile } from "node:fs/promises";
import { join } from "node:path";
import { findUv, precompileArguments } from "@/bin/python.mjs";
import { clipped } from "@/server/domain/wording";
import { type Installer, runStep } from "./install";

/** An environment that Rookery creates is layered on another Python, whose packages come after its own on the path. */

const ABOUT = `import json, sys
print(json.dumps({"version": sys.version_info[:2], "folders": [p for p in sys.path if p.endswith("-packages")]}))`;

export function installFailure(label: string, cause: string): string {
  const plain = cause.slice(Math.max(0, cause.search(/^\s*(error|×)/m))).replace(/[×╰─▶│├]/g, "");
  return `${label} could not be installed: ${clipped(plain.replace(/\s+/g, " ").trim(), 800)}`;
}

/** Turns uv's output into the job's "waiting for" status. */
export function withProgress(installer: Installer, label: string): Installer {
  let total = "";
  // uv writes each line in several pieces, which may arrive separately.
  let unfinished = "";
  function stageOf(line: string): string | undefined {
    total = /^Resolved (\d+ packages?)/.exec(line)?.[1] ?? total;
    const withTotal = (stage: string) => [total, stage].filter(Boolean).join(", ");
    if (/^(Downloading|Building) /.test(line)) return withTotal(line.replace(/^\w/, (first) => first.toLowerCase()));
    return /^Resolved /.test(line) ? total : /^Installed /.test(line) ? withTotal("compiling") : undefined;
  }
  return {
    ...installer,
    print(text) {
      installer.print(text);
      const lines = (unfinished + text).split("\n");
      unfinished = lines.pop() ?? "";
      const stage = lines.flatMap((line) => stageOf(line.trim()) ?? []).at(-1);
      if (stage) installer.report({ waitingFor: `Installing ${label} (${stage})` });
    },
  };
}

/**
 * The commands for installing what `label` names. If any of them fails, the error says that `label` failed to install.
 */
export async function installTools(cacheDir: string, cwd: string, label: string, installer: Installer) {
  const { uv, env } = await findUv(cacheDir);
  const run = (file: string, args: string[], to: Installer) =>
    runStep(to, { file, args, cwd, env: { ...env, NO_COLOR: "1" } }, (output) => installFailure(label, output));
  const silent = { ...installer, print() {} };
  /** Runs a Python that prints JSON on its last line. */
  const ask = async <T>(python: string, args: string[]): Promise<T> =>
    JSON.parse((await run(python, ["-I", ...args], silent)).trim().split("\n").at(-1) ?? "");
  return {
    ask,
    uv: (args: string[]) => run(uv, args, withProgress(installer, label)),
    uvSilently: (args: string[]) => run(uv, args, silent),
    precompile: (python: string, folder: string) =>
      run(python, precompileArguments(folder), silent).catch(() => installer.signal.throwIfAborted()),
    about: (python: string) => ask<{ version: [number, number]; folders: string[] }>(python, ["-c", ABOUT]),
  };
}

/** Makes the Python whose packages are in `site` search these folders next. */
export function addSiteFolders(site: string, folders: string[]): Promise<void> {
  const lines = folders.map((folder) => `import site; site.addsitedir(${JSON.stringify(folder)})\n`);
  return writeFile(join(site, "zz-rookery.pth"), lines.join(""));
}
