import { createReadStream } from "node:fs";
import { Readable } from "node:stream";
import type { Context } from "@/server/context";
import { Refusal } from "@/server/domain/errors";
import { counted } from "@/server/domain/wording";
import { notify } from "@/server/platform/notices";
import { listFile } from "@/server/store/listing";
import { findJob } from "./run-views";

async function* joined(paths: string[], { offset, last }: { offset: number; last?: number }): AsyncGenerator<Buffer> {
  const sizes = await Promise.all(paths.map(async (path) => (await listFile(path))?.sizeBytes ?? 0));
  const total = sizes.reduce((sum, size) => sum + size, 0);
  let skip = Math.max(offset, total - (last ?? total));
  for (const [n, path] of paths.entries()) {
    const size = sizes[n] ?? 0;
    if (skip < size) yield* createReadStream(path, { start: skip, end: size - 1 });
    skip = Math.max(0, skip - size);
  }
}

/** The logs of every attempt behind a job, one after another, as far as they are written. */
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
      wanted.map((attempt) => ctx.store.logFile(attempt.id)),
      part,
    ),
  );
}

/** Tells those who follow the log of a job that waits on the computation that there is more. */
export async function announceLog({ db }: Context, computationId: string): Promise<void> {
  const jobs = await db.job.findMany({ where: { computationId }, select: { id: true } });
  await notify(
    db,
    jobs.map(({ id }) => ({ type: "log", jobId: id })),
  );
}
