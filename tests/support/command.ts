import { join } from "node:path";
import { execa } from "execa";
import { packageDir } from "@/bin/bootstrap.mjs";
import type { Folder } from "./folder";

/** The real command line, run from the project's folder. */
export function command(folder: Folder, args: string[], env: Record<string, string | undefined> = {}) {
  return execa(process.execPath, [join(packageDir, "bin", "rookery.mjs"), ...args], {
    cwd: folder.dir,
    env: { ROOKERY_DATA_DIR: folder.dataDir, ...env },
    reject: false,
  });
}

/** `rookery start`, once it is ready. */
export async function started(folder: Folder, args = ["--port", "0"], env = {}) {
  const child = command(folder, ["start", ...args], env);
  const url = await new Promise<string>((resolve, reject) => {
    child.stdout.on("data", (chunk) => resolve(/http\S+/.exec(String(chunk))?.[0] ?? ""));
    child.then(({ stderr }) => reject(new Error(stderr)));
  });
  return {
    url,
    pid: child.pid as number,
    stop(signal: NodeJS.Signals = "SIGINT") {
      child.kill(signal);
      return child;
    },
  };
}

/** Every process that descends from this one now. */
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
