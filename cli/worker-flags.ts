import { type Command, InvalidArgumentError, Option } from "commander";
import { WORKER_LABEL } from "@/server/domain/task-definition";
import type { WorkerOptions } from "@/worker/service/worker";
import { duration, wholeNumber } from "./options";

/** The flags that `start` and `worker` share. */
export type WorkerFlags = {
  concurrency: number;
  label: string[];
  drivers: number;
  driverIdle: number;
  prewarm: boolean;
  warmMemory?: number;
  lease: number;
  drain: number;
};

const ROUNDS_IN_A_LEASE = 6;

function addLabel(label: string, others: string[]): string[] {
  if (!WORKER_LABEL.test(label))
    throw new InvalidArgumentError("A label may contain up to 40 letters, digits, _ and -.");
  return [...new Set([...others, label])];
}

export function withWorkerFlags(command: Command): Command {
  const time = (flag: string, help: string, usual: string) =>
    new Option(`${flag} <duration>`, help).argParser(duration).default(duration(usual), usual);
  return command
    .option("--concurrency <n>", "how many tasks run at once", wholeNumber(1, 256), 4)
    .option("--label <name>", "also take the tasks that ask for this label; may be repeated", addLabel, [])
    .option("--drivers <n>", "how many warm Spark drivers are kept at most", wholeNumber(1, 64), 2)
    .addOption(time("--driver-idle", "how long an unused driver is kept", "30m"))
    .option(
      "--warm-memory <MB>",
      "the memory that warm Python processes may take (default: a quarter of the machine's, and 4096 at most)",
      wholeNumber(0, 2 ** 30),
    )
    .option("--no-prewarm", "start Spark only when a task needs it")
    .addOption(time("--lease", "how long a worker keeps its tasks after its last heartbeat", "30s"))
    .addOption(time("--drain", "how long running tasks may continue after SIGTERM", "15s"));
}

export function workerOptions({
  concurrency,
  label,
  drivers,
  driverIdle,
  prewarm,
  warmMemory,
  lease,
  drain,
}: WorkerFlags): Partial<WorkerOptions> {
  return {
    concurrency,
    labels: label,
    drivers,
    driverIdleMs: driverIdle,
    prewarm,
    warmBytes: warmMemory === undefined ? undefined : warmMemory * 2 ** 20,
    leaseMs: lease,
    housekeepingMs: Math.min(5000, lease / ROUNDS_IN_A_LEASE),
    drainMs: drain,
  };
}
