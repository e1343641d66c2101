import { type ClientOptions, withClient } from "@/cli/run/connect";
import { gridText, print } from "@/cli/terminal";
import { counted } from "@/server/domain/wording";

export function workers(options: ClientOptions): Promise<number> {
  return withClient(options, {}, async (client) => {
    const view = await client.listWorkers({});
    const rows = view.workers.map(({ host, pid, labels, tasks, concurrency, drivers }) => [
      host,
      pid,
      labels.join(", "),
      `${tasks.length} of ${concurrency}`,
      drivers.map(({ state }) => state).join(", "),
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
      rows.length > 0 ? gridText([["host", "process", "labels", "busy", "drivers"], ...rows]) : "No worker is running.";
    print(options.json, view, () => [table, ...waiting, ...alerts].join("\n"));
    return 0;
  });
}
