import { setTimeout as sleep } from "node:timers/promises";
import { createParser } from "eventsource-parser";
import { plain } from "@/cli/terminal";
import { ApiError, type Client } from "@/server/contracts/client";
import type { RookeryEvent } from "@/server/contracts/event";
import type { JobView, RunView } from "@/server/contracts/run-resources";
import { formatDuration } from "@/server/domain/duration";
import { Refusal } from "@/server/domain/errors";
import { partitionsText, shareDone } from "@/server/domain/partitions";
import { hasEnded } from "@/server/domain/status";
import { progressText } from "@/server/domain/wording";

/** The polling interval, in case the event stream breaks. */
const LOOK_AGAIN_MS = 2000;
const PATIENCE_MS = 20_000;
const BAR_WIDTH = 20;

const barOf = (fraction: number) => "#".repeat(Math.floor(fraction * BAR_WIDTH)).padEnd(BAR_WIDTH, "-");

function lineFor({ task, status, startedAt, endedAt, note, activity, partitions }: JobView): string | undefined {
  if (status === "queued" && note) return `${task}: ${note}`;
  if (activity?.waitingFor) return `${task}: ${activity.waitingFor} …`;
  if (activity?.partitions)
    return `${task}: [${barOf(shareDone(activity.partitions))}] ${partitionsText(activity.partitions)}`;
  if (activity?.progress)
    return `${task}: [${barOf(activity.progress.fraction)}] ${progressText(activity.progress)}${activity.sparkUi ? `, ${activity.sparkUi}` : ""}`;
  if (status === "blocked" || status === "queued") return undefined;
  const took = startedAt && endedAt ? ` in ${formatDuration(Date.parse(endedAt) - Date.parse(startedAt))}` : "";
  const state = status === "skipped" ? "skipped, its result reused" : `${status}${status === "completed" ? took : ""}`;
  return `${task}: ${state}${partitions ? `, ${partitionsText(partitions)}` : ""}${note && hasEnded(status) ? ` (${note})` : ""}`;
}

async function listen(client: Client, signal: AbortSignal, onEvent: (event: RookeryEvent) => void): Promise<void> {
  const parser = createParser({ onEvent: ({ data }) => onEvent(JSON.parse(data)) });
  const { body } = await client.events({ signal });
  const text = body?.pipeThrough(new TextDecoderStream()) as unknown as AsyncIterable<string>;
  for await (const chunk of text) parser.feed(chunk);
}

function onStandardError(line: string, isBar: boolean): void {
  const { isTTY, columns } = process.stderr;
  process.stderr.write(
    isTTY ? `\r\x1b[K${isBar ? plain(line).slice(0, columns - 1) : `${plain(line)}\n`}` : `${plain(line)}\n`,
  );
}

/** Prints each job's progress on standard error, and returns the run when it has ended. */
export async function followRun(client: Client, id: string, show = onStandardError): Promise<RunView> {
  const done = new AbortController();
  const printed = new Map<string, string>();
  let heardAtMs = Date.now();
  let changed = new AbortController();
  listen(client, done.signal, (event) => {
    if (event.type === "ready" || ("runId" in event && event.runId === id)) changed.abort();
  }).catch(() => {});
  try {
    for (;;) {
      changed = new AbortController();
      const run = await client.getRun({ id }).catch((error) => {
        // The web process or Postgres may be restarting, and the run continues without them.
        const isPassing = !(error instanceof ApiError) || error.status === 503;
        if (!isPassing) throw error;
        if (Date.now() - heardAtMs > PATIENCE_MS)
          throw new Refusal(
            "unavailable",
            `Rookery has stopped answering. The run ${id} continues when Rookery is restarted.`,
          );
      });
      if (run) heardAtMs = Date.now();
      for (const job of run?.jobs ?? []) {
        const line = lineFor(job);
        if (!line || printed.get(job.id) === line) continue;
        // On a terminal a bar is redrawn in place. Elsewhere it is printed only when it has visibly grown.
        const isBar = (job.activity?.progress ?? job.activity?.partitions) !== undefined;
        if (isBar && !process.stderr.isTTY && printed.get(job.id)?.split("]")[0] === line.split("]")[0]) continue;
        printed.set(job.id, line);
        show(line, isBar);
      }
      if (run && hasEnded(run.status)) return run;
      await sleep(LOOK_AGAIN_MS, undefined, { signal: changed.signal }).catch(() => {});
    }
  } finally {
    done.abort();
  }
}
