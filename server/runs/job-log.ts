import { createReadStream } from "node:fs";
import { Readable } from "node:stream";
import type { Context } from "@/server/context";
import { Refusal } from "@/server/domain/errors";
import { notify } from "@/server/platform/notices";
import { listFile } from "@/server/store/listing";

async function* joined(paths: string[], offset: number): AsyncGenerator<Buffer> {
  let skip = offset;
  for (const path of paths) {
    const size = (await listFile(path))?.sizeBytes ?? 0;
    if (skip < size) yield* createReadStream(path, { start: skip, end: size - 1 });
    skip = Math.max(0, skip - size);
  }
}

/** The logs of every attempt behind a job, one after another, as far as they are written. */
export async function jobLog({ db, store }: Context, id: string, offset: number): Promise<Readable> {
  const job = await db.job.findUnique({ where: { id }, include: { result: { select: { computationId: true } } } });
  if (!job) throw new Refusal("not_found", `There is no job ${id}. Its scenario may have been deleted.`);
  const computationId = job.computationId ?? job.result?.computationId;
  const attempts = computationId
    ? await db.attempt.findMany({ where: { computationId }, orderBy: { number: "asc" } })
    : [];
  return Readable.from(
    joined(
      attempts.map((attempt) => store.logFile(attempt.id)),
      offset,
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
