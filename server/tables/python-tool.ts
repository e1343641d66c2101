import { spawn } from "node:child_process";
import type { Socket } from "node:net";
import { join } from "node:path";
import { createInterface } from "node:readline";
import { tablesPythonDir } from "@/server/platform/runner-dir";
import type { Settings } from "@/server/platform/settings";
import type { Store } from "@/server/store/store";
import { cancelSignal } from "./cancellation";

/** The services that reading and writing tables needs. */
export type TableServices = { settings: Settings; store: Store };

/** Importing pandas takes far longer than converting a small table, so a few processes are kept for later calls. */
const MAX_IDLE = 2;
const IDLE_MS = 10 * 60_000;
const TAIL_CHARACTERS = 4096;

type Reply = { answer?: unknown; error?: string; isLast?: boolean };

const idle = new Set<Converter>();

/**
 * A process that runs python/convert.py, one call at a time. It exits when its input closes, and so when this process
 * exits.
 */
class Converter {
  private readonly child;
  private onReply?: (reply: Reply) => void;
  private idleTimer?: NodeJS.Timeout;

  constructor(
    readonly python: string,
    packageDir: string,
  ) {
    this.child = spawn(python, ["-B", join(tablesPythonDir(packageDir), "convert.py")], { cwd: "/" });
    let tail = "";
    const end = (cause: string) => {
      idle.delete(this);
      this.onReply?.({ error: cause, isLast: true });
    };
    this.child.stderr.on("data", (chunk) => {
      tail = (tail + chunk).slice(-TAIL_CHARACTERS);
    });
    this.child.stdin.on("error", () => {});
    this.child.on("error", ({ message }) => end(message));
    this.child.on("close", (code, signal) =>
      end(
        signal ? `Python was killed by ${signal}` : tail.trim().split("\n").at(-1) || `Python exited with code ${code}`,
      ),
    );
    createInterface({ input: this.child.stdout }).on("line", (line) => this.onReply?.(JSON.parse(line)));
  }

  async call(name: string, request: object, signal?: AbortSignal): Promise<Reply> {
    idle.delete(this);
    clearTimeout(this.idleTimer);
    this.keepUsAlive("ref");
    const kill = () => this.child.kill("SIGKILL");
    signal?.addEventListener("abort", kill);
    const reply = await new Promise<Reply>((resolve) => {
      this.onReply = resolve;
      this.child.stdin.write(`${JSON.stringify([name, request])}\n`);
    });
    signal?.removeEventListener("abort", kill);
    this.keepUsAlive("unref");
    if (reply.isLast || signal?.aborted || [...idle].filter(({ python }) => python === this.python).length >= MAX_IDLE)
      this.end();
    else {
      idle.add(this);
      this.idleTimer = setTimeout(() => this.end(), IDLE_MS).unref();
    }
    return reply;
  }

  private keepUsAlive(how: "ref" | "unref"): void {
    const { stdin, stdout, stderr } = this.child;
    for (const handle of [this.child, ...([stdin, stdout, stderr] as Socket[])]) handle[how]();
  }

  private end(): void {
    idle.delete(this);
    this.child.stdin.end();
  }
}

/**
 * Calls a function through python/convert.py, which handles the formats that DuckDB does not. It runs no project code.
 */
export async function pythonTool<Answer>(
  { settings }: TableServices,
  name: string,
  request: object,
  python = settings.toolchain.python,
): Promise<Answer> {
  const signal = cancelSignal();
  signal?.throwIfAborted();
  const converter = [...idle].find((each) => each.python === python) ?? new Converter(python, settings.packageDir);
  const { answer, error } = await converter.call(name, request, signal);
  signal?.throwIfAborted();
  if (error !== undefined) throw new Error(error);
  return answer as Answer;
}
