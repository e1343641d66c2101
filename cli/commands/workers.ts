import { type ClientOptions, withClient } from "@/cli/run/connect";
import { gridText, print } from "@/cli/terminal";
import { counted, formatBytes } from "@/server/domain/wording";

export function workers(options: ClientOptions): Promise<number> {
  return withClient(options, {}, async (client) => {
    const view = await client.listWorkers({});
    const rows = view.workers.map(({ host, pid, labels, tasks, concurrency, drivers, pythons }) => [
      host,
      pid,
      labels.join(", "),
      `${tasks.length} of ${concurrency}`,
      drivers.map(({ state }) => state).join(", "),
      `${pythons.length}, in ${formatBytes(pythons.reduce((sum, { memoryBytes }) => sum + memoryBytes, 0))}`,
    ]);
    const waiting = view.queue.map(
      ({ label, waiting: count, workers: able }) =>
        `Waiting for ${label ? `the label ${label}` : "any worker"}: ${counted(count, "task")}, with ${counted(able, "worker")}.`,
    );
    const alerts = view.failingAlerts.map(
      ({ title, cause, nextTryAt }) =>
        `The alert "${title}" ${nextTryAt ? "will be sent again" : "was given up"}: ${cause}.`,
    );
    const table =
      rows.length > 0
        ? gridText([["host", "process", "labels", "busy", "drivers", "warm Pythons"], ...rows])
        : "No worker is running.";
    print(options.json, view, () => [table, ...waiting, ...alerts].join("\n"));
    return 0;
  });
}
