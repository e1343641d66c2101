import { randomUUID } from "node:crypto";
import { mkdir, readFile, rm } from "node:fs/promises";
import { join } from "node:path";
import { extract, type ReadEntry } from "tar";
import type { Context } from "@/server/context";
import { messageOf, Refusal } from "@/server/domain/errors";
import { type GivenValue, parseExact } from "@/server/domain/json-text";
import { adjustedName, dataKind, type NodeDef } from "@/server/domain/node-definition";
import { takesRules } from "@/server/domain/rule-steps";
import { defaultOf } from "@/server/domain/values";
import { listed } from "@/server/domain/wording";
import { checkNotes } from "@/server/nodes/check-upload";
import { withDeclaredColumns } from "@/server/nodes/declared-columns";
import { IMPORTED_KEY } from "@/server/nodes/lineage";
import { loadSlots } from "@/server/nodes/load-slots";
import { changesPut, ownRules } from "@/server/nodes/own-changes";
import { insertVersions, type StorablePut, storablePut } from "@/server/nodes/put-versions";
import { isFilledByRuns, ownerOf } from "@/server/nodes/slots";
import { type Bytes, limited, MAX_UPLOAD_BYTES } from "@/server/nodes/uploads";
import type { Transaction, Version } from "@/server/platform/database";
import { storePipeline } from "@/server/project/stored-pipelines";
import { draftScenario, insertScenarios } from "@/server/scenarios/create-scenario";
import { fingerprintOf, hashFile } from "@/server/store/fingerprint";
import { type Listing, list } from "@/server/store/listing";
import { deltaState } from "@/server/tables/delta";
import { inspectSource } from "@/server/versions/sources";
import { describedDraft, userFileDraft, withTwin } from "@/server/versions/table-versions";
import { valueDraft } from "@/server/versions/value-versions";
import type { VersionSchema } from "@/server/versions/versions";
import { filesKind, type VersionDraft } from "@/server/versions/versions";
import { currentNames } from "./follow-renames";
import { type ArchiveManifest, isContained, MANIFEST, type ManifestEntry, manifest as manifestShape } from "./manifest";

const MAX_UNPACKED_BYTES = 2 * MAX_UPLOAD_BYTES;
const MAX_ENTRIES = 200_000;
const MAX_MANIFEST_BYTES = 64 * 2 ** 20;

const refuse = (why: string) =>
  new Refusal("unreadable_data", `The archive was refused, and nothing was imported: ${why.replace(/\.$/, "")}.`);

/** Unpacks only plain files whose paths stay inside the folder, and verifies that they match the manifest exactly. */
async function unpack(bytes: Bytes, folder: string): Promise<ArchiveManifest> {
  await mkdir(folder);
  let [size, entries] = [0, 0];
  let problem: string | undefined;
  let writtenAt: Date | undefined;
  const filter = (path: string, entry: unknown) => {
    const { type, size: more, mtime } = entry as ReadEntry;
    if (path === MANIFEST) writtenAt = mtime;
    [size, entries] = [size + more, entries + 1];
    if (!isContained(path.replace(/^\.\/|\/$/g, "") || "top")) problem ??= `${path} lies outside it`;
    else if (type !== "File" && type !== "Directory") problem ??= `${path} is a link or a device, not a file`;
    else if (size > MAX_UNPACKED_BYTES || entries > MAX_ENTRIES)
      problem ??= "it unpacks to more than 20 GiB or 200,000 files";
    if (problem) unpacker.abort(new Error(problem));
    return !problem && type === "File";
  };
  const unpacker = extract({
    cwd: folder,
    // Otherwise a pipe into it can end before the files are written.
    sync: true,
    strict: true,
    filter,
    preserveOwner: false,
    noMtime: true,
    maxDecompressionRatio: Number.POSITIVE_INFINITY,
  } as const);
  let failure: unknown;
  unpacker.on("error", (error) => {
    failure ??= error;
  });
  async function feed(): Promise<void> {
    for await (const chunk of limited(bytes)) {
      unpacker.write(Buffer.from(chunk.buffer, chunk.byteOffset, chunk.length));
      if (failure) throw failure;
    }
    unpacker.end();
    if (failure) throw failure;
  }
  await feed().catch((error) => {
    throw error instanceof Refusal
      ? error
      : refuse(problem ?? `it is damaged, or is not a gzipped tar file (${messageOf(error)})`);
  });
  if (problem) throw refuse(problem);

  const { files } = (await list(folder)) as Listing;
  const index = files.find(({ name, sizeBytes }) => name === MANIFEST && sizeBytes <= MAX_MANIFEST_BYTES);
  const content =
    index &&
    (await readFile(index.path, "utf8")
      .then(JSON.parse)
      .catch(() => undefined));
  if (!content) throw refuse(`it has no readable ${MANIFEST}`);
  const { data: manifest, error } = manifestShape.safeParse(content);
  if (!manifest)
    throw refuse(`${MANIFEST} is not valid at ${error.issues[0]?.path.join(".")}: ${error.issues[0]?.message}`);
  const found = new Map(files.filter((file) => file !== index).map((file) => [file.name, file]));
  for (const name of new Set([...Object.keys(manifest.files), ...found.keys()])) {
    const file = found.get(name);
    if (!file || (await hashFile(file)) !== manifest.files[name])
      throw refuse(`${name} is ${!file ? "missing" : name in manifest.files ? "damaged" : "not in its list of files"}`);
  }
  return { exportedAt: writtenAt?.toJSON(), ...manifest };
}

function exactValue(name: string, text: string): GivenValue {
  try {
    return parseExact(text);
  } catch {
    throw refuse(`the value of ${name} is not JSON`);
  }
}

async function draftOf(ctx: Context, folder: string, node: NodeDef, entry: ManifestEntry): Promise<VersionDraft> {
  if (dataKind(node) === "value")
    return valueDraft(node, entry.exact === undefined ? entry.value : exactValue(entry.name, entry.exact));
  const [listing, twin] = await Promise.all(
    [entry.path, entry.twin].map((path) => (path ? list(join(folder, path)) : undefined)),
  );
  if (!listing || listing.base !== listing.path)
    throw refuse(`it has no files for ${node.name}, which is a ${node.type} here`);
  if (node.format === "delta" && !(await deltaState(ctx, listing, node)).isContained)
    throw refuse(`the Delta table ${node.name} points at files outside it`);
  if (twin) return withTwin(ctx, node, listing, twin);
  return entry.role === "source" || entry.read
    ? userFileDraft(ctx, node, listing, entry.read, entry.edition ?? 1)
    : describedDraft(ctx, node, listing);
}

/**
 * Imported results can be read and compared, but are never fresh and never reused, because they cannot be verified
 * here.
 */
async function keepResults(tx: Transaction, scenarioId: string, drafts: VersionDraft[], now: Date): Promise<void> {
  if (drafts.length === 0) return;
  const key = IMPORTED_KEY + randomUUID();
  const parts = { definition: "", settings: "", runtime: "", code: {}, inputs: {} };
  const { id: resultId } = await tx.result.create({
    data: {
      key,
      rank: 0,
      parts,
      loaded: {},
      uncacheableReason: "it was imported, and not computed here",
      createdAt: now,
    },
  });
  const versions = await tx.version.createManyAndReturn({
    data: drafts.map((draft) => ({ ...draft, origin: "job", resultId })),
  });
  for (const { node: name, id: versionId } of versions)
    await tx.node.upsert({
      where: { owner_name: { owner: scenarioId, name } },
      create: { owner: scenarioId, name, versionId },
      update: { versionId },
    });
}

/** A user can restore these from the node's history. */
async function keepInHistory(tx: Transaction, author: string, puts: StorablePut[]): Promise<void> {
  if (puts.length === 0) return;
  await insertVersions(
    tx,
    puts.map(({ version }) => version as Version),
  );
  const comment = "Imported. It was set after the scenario last ran";
  await tx.edit.createMany({
    data: puts.map(({ owner, node, id, action }) => ({ owner, node, versionId: id, action, author, comment })),
  });
}

/** Imports atomically. `notes` say where the imported scenario differs from the exported one. */
export function importScenario(ctx: Context, bytes: Bytes): Promise<{ id: string; notes: string[] }> {
  return ctx.store.add("uploads", "archive", async (folder) => {
    const manifest = await unpack(bytes, folder);
    const { project, pipeline } = await ctx.workspace.runnable(manifest.scenario.pipeline);
    const draft = draftScenario(ctx, pipeline, await storePipeline(ctx.db, pipeline), manifest.scenario);
    const slotOf = await loadSlots(ctx, [{ scenario: draft.row, pipeline }]);
    const notes = [...(manifest.notes ?? [])];
    const results = new Map<string, VersionDraft>();
    const given: string[] = [];
    const { laterEdits = [], record } = manifest;
    const exportedNames = [
      ...new Set([
        ...[...manifest.nodes, ...laterEdits].map(({ name }) => name),
        ...Object.keys({ ...manifest.rules, ...manifest.laterRules }),
      ]),
    ];
    // A frozen scenario has the node names from the time when it was frozen.
    const namedAt = new Date(record?.frozen?.at ?? manifest.exportedAt ?? Date.now());
    const names = await currentNames(ctx.db, pipeline, exportedNames, namedAt);
    for (const entry of manifest.nodes) {
      const node = pipeline.nodes.find(({ name }) => name === names.get(entry.name));
      if (!node) {
        notes.push(`${entry.name} was left out: the pipeline has no such node here.`);
        continue;
      }
      if (node.name !== entry.name) notes.push(`${entry.name} has been renamed to ${node.name} here.`);
      if (entry.isObject || node.type === "object") {
        notes.push(`${entry.name} was left out: loading a pickle can run code. Run the scenario to compute it again.`);
        await rm(join(folder, "data", entry.name), { recursive: true, force: true });
        continue;
      }
      const isOverride = isFilledByRuns(pipeline, node);
      const isResult = entry.role === "result" && isOverride;
      const asExported = await draftOf(ctx, folder, node, entry);
      const content = isResult ? asExported : await withDeclaredColumns(ctx, node, asExported);
      if (!isResult) given.push(node.name);
      const owner = ownerOf(draft.row, pipeline, node);
      const local =
        entry.role === "source" && node.path && !isOverride
          ? await inspectSource(ctx, project.dir, node).catch(() => undefined)
          : undefined;
      if (isResult) results.set(node.name, content);
      else if (
        local &&
        (local.value?.fingerprint ?? (await fingerprintOf(await local.files(), filesKind(node)))) ===
          content.fingerprint
      )
        await rm(join(folder, "data", entry.name), { recursive: true, force: true });
      else if (owner === draft.row.id)
        draft.puts.push({ owner, node: node.name, isOverride, content, comment: "Imported" });
      else {
        const held =
          slotOf(draft.row, node, pipeline)?.version?.fingerprint ??
          (node.default === undefined ? local?.fingerprint : valueDraft(node, defaultOf(node)).fingerprint);
        if (held === undefined) draft.puts.push({ owner, node: node.name, isOverride, content, comment: "Imported" });
        else if (held !== content.fingerprint)
          notes.push(
            `${node.name} is shared with other scenarios, so it keeps the value that it has here, which differs.`,
          );
      }
    }
    const history: StorablePut[] = [];
    for (const entry of laterEdits) {
      const node = pipeline.nodes.find(({ name }) => name === names.get(entry.name));
      if (!node || node.type === "object") continue;
      const content = await withDeclaredColumns(ctx, node, await draftOf(ctx, folder, node, entry));
      history.push(storablePut({ owner: draft.row.id, node: node.name, isOverride: false, content }));
      notes.push(
        `${node.name} has the value that the answers were computed with. A later edit, which had not been run, is in its history.`,
      );
    }
    const tableNamed = (name: string) =>
      pipeline.nodes.find((node) => node.name === names.get(name) && takesRules(node));
    const rulesFrom = (byTable: ArchiveManifest["rules"] = {}) =>
      Object.entries(byTable).flatMap(([name, own]) => {
        const node = tableNamed(name);
        if (!node) notes.push(`The rules of ${name} were left out: the pipeline has no such table here.`);
        return node
          ? storablePut({ ...changesPut(draft.row.id, node.name, { rules: ownRules(own) }), comment: "Imported" })
          : [];
      });
    const rules = rulesFrom(manifest.rules);
    for (const put of rulesFrom(manifest.laterRules).filter(({ version }) => version)) {
      history.push(put);
      notes.push(
        `${put.node} has the rules that the answers were computed with. Later ones, which had not been run, are in its history.`,
      );
    }
    for (const entry of manifest.adjusted ?? []) {
      const [node, listing] = [tableNamed(entry.name), entry.path && (await list(join(folder, entry.path)))];
      if (!node || !listing) continue;
      const name = adjustedName(node.name);
      const content = await describedDraft(ctx, { name, type: "table", format: "parquet" }, listing);
      results.set(name, {
        ...content,
        schema: { ...(content.schema as VersionSchema), adjustment: { unmatched: [] } },
      });
    }
    if (record?.parents)
      notes.push(`It was a variant of ${listed(record.parents)}. Here it has their values and rules as its own.`);
    if (record?.frozen) notes.push("The exported scenario was frozen. This copy is not, and is not approved.");
    await ctx.outbox.transaction(async (tx, events) => {
      await keepInHistory(tx, ctx.actor, history);
      await insertScenarios(ctx, tx, events, [{ ...draft, stored: rules }]);
      await keepResults(tx, draft.row.id, [...results.values()], ctx.now());
    });
    // A table that fails a check is kept, since the archive may be its only copy. The check still blocks its readers.
    return { id: draft.row.id, notes: [...notes, ...(await checkNotes(ctx, draft.row.id, pipeline, given))] };
  });
}
