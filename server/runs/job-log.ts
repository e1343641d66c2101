import { createReadStream } from "node:fs";
import { Readable } from "node:stream";
import type { Context } from "@/server/context";
import { Refusal } from "@/server/domain/errors";
import { counted } from "@/server/domain/wording";
import { list } from "@/server/store/listing";
import { readPart } from "@/server/store/read-part";
import type { Store } from "@/server/store/store";
import { findJob } from "./run-views";

async function* joined(
  store: Store,
  paths: string[],
  { offset, last }: { offset: number; last?: number },
): AsyncGenerator<Buffer> {
  // This machine's copy of a log may be incomplete.
  const logs = await Promise.all(paths.map((path) => store.bucket?.list(path) ?? list(path)));
  const total = logs.reduce((sum, log) => sum + (log?.sizeBytes ?? 0), 0);
  let skip = Math.max(offset, total - (last ?? total));
  for (const log of logs) {
    if (log) yield* await readPart(log, skip);
    skip = Math.max(0, skip - (log?.sizeBytes ?? 0));
  }
}

/** The logs of all of a job's attempts, concatenated, as far as they have been written. */
export async function jobLog(
  ctx: Context,
  id: string,
  part: { offset: number; last?: number; attempt?: number },
): Promise<Readable> {
  const { attempts } = await findJob(ctx, id);
  const wanted = attempts.filter(({ number }) => number === (part.attempt ?? number));
  if (part.attempt && wanted.length === 0)
    throw new Refusal("not_found", `The job has had ${counted(attempts.length, "attempt")}.`);
  return Readable.from(
    joined(
      ctx.store,
      wanted.map((attempt) => ctx.store.logFile(attempt.id)),
      part,
    ),
  );
}

/** The executed notebook from the job's last attempt. */
export async function jobNotebook(ctx: Context, id: string): Promise<Readable> {
  const attempt = (await findJob(ctx, id)).attempts.at(-1);
  const file = attempt && (await ctx.store.fetchPath(ctx.store.notebookFile(attempt.id)));
  if (!file)
    throw new Refusal(
      "not_found",
      "This job has no executed notebook. One is saved when the last cell has run, or when a cell fails.",
    );
  return createReadStream(file.path);
}
