import { join } from "node:path";
import { tablesPythonDir } from "@/server/platform/runner-dir";
import type { Settings } from "@/server/platform/settings";
import type { Store } from "@/server/store/store";
import { cancelSignal } from "./cancellation";

/** What reading and writing tables needs beyond the files. */
export type Tables = { settings: Settings; store: Store };

/** Calls a function of python/convert.py, which knows the formats that DuckDB does not. It runs no project's code. */
export async function pythonTool<Answer>({ settings }: Tables, name: string, request: object): Promise<Answer> {
  // Loaded on first use: a TypeScript host imports this module, never calls it, and would start more slowly.
  const { execa } = await import("execa");
  const script = join(tablesPythonDir(settings.packageDir), "convert.py");
  const signal = cancelSignal();
  const { failed, stdout, stderr, shortMessage } = await execa(settings.toolchain.python, ["-B", script, name], {
    input: JSON.stringify(request),
    cwd: "/",
    reject: false,
    cancelSignal: signal,
  });
  signal?.throwIfAborted();
  if (failed) throw new Error(stderr.trim().split("\n").at(-1) || shortMessage);
  return JSON.parse(stdout);
}
