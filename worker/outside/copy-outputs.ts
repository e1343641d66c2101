import { basename } from "node:path";
import { setTimeout as sleep } from "node:timers/promises";
import type { Context } from "@/server/context";
import { isS3, type NodeDef } from "@/server/domain/definition";
import { type JobError, messageOf, Refusal } from "@/server/domain/errors";
import { copiedOutputs, nodeNamed, taskNamed } from "@/server/domain/graph";
import type { Hashes } from "@/server/domain/key-parts";
import { endCopying } from "@/server/engine/complete";
import type { Version } from "@/server/platform/database";
import { logger } from "@/server/platform/logger";
import { ownCopy } from "@/server/project/own-copy";
import { maskFor } from "@/server/project/secrets";
import { storedPipeline } from "@/server/project/stored-pipelines";
import { type ProjectScope, withVariables } from "@/server/project/variables";
import { fingerprintOf } from "@/server/store/fingerprint";
import { type ListedFile, type Listing, list } from "@/server/store/listing";
import { S3 } from "@/server/store/s3";
import type { Store } from "@/server/store/store";
import { versionsById } from "@/server/versions/known-versions";
import { pickleOf } from "@/server/versions/object-versions";
import { valueAsFile } from "@/server/versions/value-files";
import { storedText, storedValue } from "@/server/versions/value-versions";
import { filesKind, intactListing } from "@/server/versions/versions";
import { outputPath } from "./output-path";
import { withPathLock } from "./path-lock";
import { foreignFiles, foreignText, placeCopy, placeInS3, refuseIfForeign } from "./place-copy";

const PAUSES_MS = [250, 1000, 4000];

async function publishedFiles(store: Store, node: NodeDef, version: Version, path: string) {
  if (version.kind === "value")
    return valueAsFile(store, storedText(version), path).catch((error) => {
      throw new Refusal("invalid_value", messageOf(error));
    });
  const listing = await intactListing(store, version);
  return listing && node.type === "object" ? pickleOf(listing) : listing;
}

async function copyOnce(
  { db, store }: Context,
  scope: ProjectScope,
  node: NodeDef,
  version: Version,
  path: string,
  runSeq: number,
  onMoved: (files: ListedFile[], folder: string) => void,
): Promise<void> {
  const s3 = isS3(path) ? new S3(withVariables(scope, node.s3 ?? {})) : undefined;
  const listTarget = () => s3?.list(path) ?? list(path);
  const [last, there] = await Promise.all([db.copy.findUnique({ where: { path } }), listTarget()]);
  if (last && last.runSeq > runSeq) return;
  const { fingerprint } = version;
  const holdsIt =
    there &&
    (there.stamp === last?.stamp ? last.fingerprint : !s3 && (await fingerprintOf(there, filesKind(node)))) ===
      fingerprint;
  if (!holdsIt) {
    if (there && node.write?.mode === "ignore") return;
    if (there && node.write?.mode === "error")
      throw new Refusal("conflict", "something is there already, and its mode is error");
    if (there) refuseIfForeign(node, there, last?.files ?? []);
    const source = await publishedFiles(store, node, version, path);
    if (!source) throw new Refusal("conflict", "its files are missing from the store. Run it again");
    const files = there ? await foreignFiles(node, there, last) : [];
    const kept = { files, onMoved: (folder: string) => onMoved(files, folder) };
    await (s3 ? placeInS3(s3, source, path, there, kept) : placeCopy(source, path, there, kept));
  }
  const { stamp, files } = (await listTarget()) as Listing;
  const now = { runSeq, fingerprint, stamp, files: files.map(({ name }) => name) };
  await db.copy.upsert({ where: { path }, create: { path, ...now }, update: now });
}

async function withRetries(work: () => Promise<void>, signal: AbortSignal): Promise<void> {
  for (const pauseMs of PAUSES_MS) {
    try {
      return await work();
    } catch (error) {
      if (error instanceof Refusal) throw error;
      await sleep(pauseMs, undefined, { signal });
    }
  }
  return work();
}

/** Puts copies of a succeeded job's outputs at their paths, where they are not yet. The latest run wins. */
export async function copyOutputs(ctx: Context, jobId: string, stopping: AbortSignal): Promise<void> {
  const job = await ctx.db.job.findUnique({
    where: { id: jobId, copying: "pending" },
    include: { run: true, result: { include: { outputs: true } } },
  });
  if (!job?.result) return;
  const pipeline = await storedPipeline(ctx.db, job.run.pipelineId);
  const scope = { settings: ctx.settings, projectDir: (await ownCopy(ctx, job.run, pipeline.name)).projectDir };
  const pins = job.run.pins as Hashes;
  const notes: string[] = [];
  let error: JobError | undefined;
  for (const node of copiedOutputs(pipeline, taskNamed(pipeline, job.task))) {
    const values = await versionsById(
      ctx.db,
      (node.bound ?? []).flatMap((name) => pins[name] ?? []),
    );
    const bound = (name: string) => ({
      node: nodeNamed(pipeline, name),
      value: storedValue(values.get(pins[name] ?? "") as Version),
    });
    const version = job.result.outputs.find((each) => each.node === node.name) as Version;
    const onMoved = (files: ListedFile[], folder: string) => {
      const note = `Publishing ${node.name} replaced all of ${node.path}. It held ${foreignText(files)} that another program wrote or changed, now kept beside it in ${basename(folder)}.`;
      notes.push(maskFor(scope, node)?.(note) ?? note);
      // The job's note is lost if its run is canceled now.
      logger.warn(notes.at(-1));
    };
    try {
      const path = outputPath(scope, node, bound);
      await withRetries(
        () => withPathLock(ctx.settings, path, () => copyOnce(ctx, scope, node, version, path, job.runSeq, onMoved)),
        stopping,
      );
    } catch (cause) {
      // The next worker's housekeeping finds it still pending.
      if (stopping.aborted) return;
      const message = `${node.name} was computed, but could not be copied to ${node.path}: ${messageOf(cause).replace(/\.$/, "")}.`;
      error ??= { code: "copy_failed", message: maskFor(scope, node)?.(message) ?? message };
    }
  }
  await endCopying(ctx, jobId, notes, error);
}
