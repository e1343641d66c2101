import { join } from "node:path";
import { execa } from "execa";
import { Refusal } from "@/server/domain/errors";
import { logger } from "@/server/platform/logger";
import { endGroup, signalGroup, tieToThisProcess } from "@/server/platform/process-group";
import { type Settings, settingsToEnv } from "@/server/platform/settings";

/**
 * A running DuckDB query holds one of Node's threads. With the default four, four slow queries would block every file
 * read.
 */
const threadPoolFor = (name: string) =>
  name === "web" ? { UV_THREADPOOL_SIZE: process.env.UV_THREADPOOL_SIZE ?? "32" } : {};

const STOP_GRACE_MS = 8000;
const RESTART_PAUSE_MS = 500;

export type Supervised = {
  ready: Promise<void>;
  restart(): Promise<void>;
  /** Sends SIGTERM, and waits for the process to exit by itself. */
  drain(): Promise<unknown>;
  stop(): Promise<void>;
};

/** Runs the web or worker process, and restarts it if it dies after having been ready. */
export function supervise(name: "web" | "worker", settings: Settings, options: object): Supervised {
  let stopping = false;
  let wasReady = false;
  let pause: NodeJS.Timeout | undefined;
  let end = async () => {};
  let drain = async (): Promise<unknown> => undefined;

  const ready = new Promise<void>(function start(resolve, reject) {
    const child = execa(process.execPath, [join(settings.packageDir, "dist", `${name}.js`), JSON.stringify(options)], {
      env: { ...threadPoolFor(name), ...settingsToEnv(settings) },
      cwd: settings.packageDir,
      stdio: ["ignore", 2, 2],
      ipc: true,
      forceKillAfterDelay: false,
      detached: true,
      reject: false,
    });
    const pid = child.pid as number;
    const untie = tieToThisProcess(pid, "INT");
    let asked = false;
    end = () => {
      asked = true;
      return endGroup(pid, child, STOP_GRACE_MS, "SIGINT");
    };
    drain = async () => child.kill("SIGTERM") && child;
    child.once("message", () => {
      wasReady = true;
      resolve();
    });
    void child.then(({ exitCode, signal }) => {
      end = async () => {};
      signalGroup(pid, "SIGKILL");
      untie();
      if (stopping) return;
      if (!wasReady)
        return reject(new Refusal("unavailable", `The ${name} process did not start: its error is above.`));
      if (!asked) logger.warn(`The ${name} process ended (${signal ?? `code ${exitCode}`}), and is being restarted.`);
      pause = setTimeout(() => start(resolve, reject), RESTART_PAUSE_MS);
    });
  });

  return {
    ready,
    restart: () => end(),
    drain() {
      stopping = true;
      clearTimeout(pause);
      return drain();
    },
    stop() {
      stopping = true;
      clearTimeout(pause);
      return end();
    },
  };
}

/** For the supervised process: its options, and a way to report that it is ready. */
export const supervisor = {
  options: <T>(): T => JSON.parse(process.argv[2] ?? "{}"),
  reportReady: () => process.send?.("ready"),
};
