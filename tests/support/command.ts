import { join } from "node:path";
import { execa } from "execa";
import { packageDir } from "@/bin/bootstrap.mjs";
import type { Folder } from "./folder";

/**
 * Runs the real command line in the project's folder. `under` is a wrapper command, and `TEST_CHECKOUT` selects another
 * Rookery's folder.
 */
export function command(
  folder: Folder,
  args: string[],
  env: Record<string, string | undefined> = {},
  under: string[] = [],
) {
  const [file = "", ...all] = [
    ...under,
    process.execPath,
    join(env.TEST_CHECKOUT ?? packageDir, "bin", "rookery.mjs"),
    ...args,
  ];
  return execa(file, all, {
    cwd: folder.dir,
    env: { ROOKERY_DATA_DIR: folder.dataDir, ...env },
    reject: false,
  });
}

/** Runs `rookery start`, and resolves once it is ready. */
export async function started(folder: Folder, args = ["--port", "0"], env = {}, under: string[] = []) {
  const child = command(folder, ["start", ...args], env, under);
  let said = "";
  child.stderr.on("data", (chunk) => {
    said += chunk;
  });
  const url = await new Promise<string>((resolve, reject) => {
    child.stdout.on("data", (chunk) => resolve(/http\S+/.exec(String(chunk))?.[0] ?? ""));
    child.then(({ stderr }) => reject(new Error(stderr)));
  });
  return {
    url,
    pid: child.pid as number,
    stderr: () => said,
    stop(signal: NodeJS.Signals = "SIGINT") {
      child.kill(signal);
      return child;
    },
  };
}

/** All current descendants of this process. */
export async function descendants(pid: number): Promise<{ pid: number; command: string }[]> {
  const { stdout } = await execa("ps", ["-A", "-ww", "-o", "pid=,ppid=,args="]);
  const all = [...stdout.matchAll(/^\s*(\d+)\s+(\d+) (.*)$/gm)].map(([, id, parent, command = ""]) => ({
    pid: Number(id),
    parent: Number(parent),
    command,
  }));
  const found = all.filter(({ parent }) => parent === pid);
  for (const each of found) found.push(...all.filter(({ parent }) => parent === each.pid));
  return found;
}

export function signal(pid: number, name: NodeJS.Signals): void {
  try {
    process.kill(pid, name);
  } catch {
    // The process has already exited.
  }
}

/** The processes of a Rookery that the caller started, grouped by role. */
export async function partsOf(pid: number) {
  const all = await descendants(pid);
  const named = (pattern: RegExp) => all.filter(({ command }) => pattern.test(command)).map((each) => each.pid);
  return {
    all: [pid, ...all.map((each) => each.pid)],
    web: named(/^rookery web/),
    worker: named(/^rookery worker/),
    postgres: named(/bin\/postgres -D/),
    tasks: named(/typescript-host|rookery_host/),
    drivers: named(/SparkSubmit/),
  };
}
