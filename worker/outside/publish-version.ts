import { basename } from "node:path";
import { setTimeout as sleep } from "node:timers/promises";
import type { Context } from "@/server/context";
import { messageOf, Refusal } from "@/server/domain/errors";
import { nodeNamed } from "@/server/domain/graph";
import type { NodeDef } from "@/server/domain/node-definition";
import { isS3 } from "@/server/domain/paths";
import type { PipelineDef } from "@/server/domain/pipeline-definition";
import type { Copy, Version } from "@/server/platform/database";
import { logger } from "@/server/platform/logger";
import { maskFor } from "@/server/project/secrets";
import { type ProjectScope, withVariables } from "@/server/project/variables";
import { fingerprintOf } from "@/server/store/fingerprint";
import { type ListedFile, type Listing, list } from "@/server/store/listing";
import { S3 } from "@/server/store/s3";
import { adjustmentOf, inOwnFormat } from "@/server/versions/adjusted-versions";
import { pickleOf } from "@/server/versions/object-versions";
import { tableOf } from "@/server/versions/table-versions";
import { valueAsFile } from "@/server/versions/value-files";
import { storedText, storedValue } from "@/server/versions/value-versions";
import { filesKind, intactListing } from "@/server/versions/versions";
import { outputPath } from "./output-path";
import { withPathLock } from "./path-lock";
import { foreignFiles, foreignText, placeCopy, placeInS3, refuseIfForeign } from "./place-copy";

const PAUSES_MS = [250, 1000, 4000];

/**
 * The run or approval that is publishing. `yieldsTo` returns whether the existing copy must stay, and is called under
 * the path's lock.
 */
type Writer = { runSeq?: number; approvalId?: string; yieldsTo(last: Copy): boolean | Promise<boolean> };

type PublishContext = { scope: ProjectScope; pipeline: PipelineDef; writer: Writer; stopping: AbortSignal };

async function publishedFiles(ctx: Context, node: NodeDef, version: Version, path: string) {
  const { store } = ctx;
  if (version.kind === "value")
    return valueAsFile(store, storedText(version), path).catch((error) => {
      throw new Refusal("invalid_value", messageOf(error));
    });
  const listing = await intactListing(store, version);
  if (listing && adjustmentOf(version)) return inOwnFormat(ctx, node, await tableOf(ctx, node, listing, version));
  return listing && node.type === "object" ? pickleOf(listing) : listing;
}

async function copyOnce(
  ctx: Context,
  scope: ProjectScope,
  node: NodeDef,
  version: Version,
  path: string,
  writer: Writer,
  onMoved: (files: ListedFile[], folder: string) => void,
): Promise<void> {
  const { db } = ctx;
  const s3 = isS3(path) ? new S3(withVariables(scope, node.s3 ?? {})) : undefined;
  const listTarget = () => s3?.list(path) ?? list(path);
  const [last, there] = await Promise.all([db.copy.findUnique({ where: { path } }), listTarget()]);
  if (last && (await writer.yieldsTo(last))) return;
  const { fingerprint } = version;
  const holdsIt =
    there &&
    (there.stamp === last?.stamp ? last.fingerprint : !s3 && (await fingerprintOf(there, filesKind(node)))) ===
      fingerprint;
  if (!holdsIt) {
    if (there && node.write?.mode === "ignore") return;
    if (there && node.write?.mode === "error")
      throw new Refusal("conflict", "the path already exists, and its mode is error");
    if (there) refuseIfForeign(node, there, last?.files ?? []);
    const source = await publishedFiles(ctx, node, version, path);
    if (!source) throw new Refusal("conflict", "its files are missing from the store. Run it again");
    const files = there ? await foreignFiles(node, there, last) : [];
    const kept = { files, onMoved: (folder: string) => onMoved(files, folder) };
    await (s3 ? placeInS3(s3, source, path, there, kept) : placeCopy(source, path, there, kept));
  }
  const { stamp, files } = (await listTarget()) as Listing;
  const { runSeq = last?.runSeq ?? 0, approvalId = null } = writer;
  const now = { runSeq, approvalId, fingerprint, stamp, files: files.map(({ name }) => name) };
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

/** Copies one version to its output's path. `versionOf` returns the versions of the nodes that the path refers to. */
export async function publishVersion(
  ctx: Context,
  { scope, pipeline, writer, stopping }: PublishContext,
  node: NodeDef,
  version: Version,
  versionOf: (name: string) => Version | undefined,
): Promise<{ notes: string[]; error?: string }> {
  const masked = (text: string) => maskFor(scope, node)?.(text) ?? text;
  const notes: string[] = [];
  const bound = (name: string) => {
    const value = versionOf(name);
    if (!value) throw new Refusal("missing_input", `its path names ${name}, which has no value in the scenario`);
    return { node: nodeNamed(pipeline, name), value: storedValue(value) };
  };
  const onMoved = (files: ListedFile[], folder: string) => {
    notes.push(
      masked(
        `Publishing ${node.name} replaced all of ${node.path}. It held ${foreignText(files)} that another program wrote or changed, now kept beside it in ${basename(folder)}.`,
      ),
    );
    // Log it too, since the job's note is lost if its run is canceled now.
    logger.warn(notes.at(-1));
  };
  try {
    const path = outputPath(scope, node, bound);
    const copy = () =>
      withPathLock(ctx.settings, path, () => copyOnce(ctx, scope, node, version, path, writer, onMoved));
    // An approval has its own retry schedule, and its first failure should be shown immediately.
    await (writer.approvalId ? copy() : withRetries(copy, stopping));
    return { notes };
  } catch (cause) {
    return {
      notes,
      error: masked(
        `${node.name} was computed, but could not be copied to ${node.path}: ${messageOf(cause).replace(/\.$/, "")}.`,
      ),
    };
  }
}
