import type { Stats } from "node:fs";
import { mkdir, rm, stat, symlink, writeFile } from "node:fs/promises";
import { basename, dirname, join } from "node:path";
import { Readable } from "node:stream";
import { create as createTar } from "tar";
import type { Context } from "@/server/context";
import type { ScenarioSummary } from "@/server/contracts/scenario-resources";
import { asComputed, goneText, viewOf } from "@/server/contracts/scenario-views";
import { Refusal } from "@/server/domain/errors";
import type { Json } from "@/server/domain/json";
import { JsonText, parseExact, plainValue } from "@/server/domain/json-text";
import { dataKind } from "@/server/domain/node-definition";
import { type Download, valueTextOf } from "@/server/nodes/download-node";
import { rulesIn } from "@/server/nodes/layers";
import { lineagesOf } from "@/server/nodes/lineage";
import { loadSlots } from "@/server/nodes/load-slots";
import type { NodeContent } from "@/server/nodes/node-files";
import { filesOf } from "@/server/nodes/node-files";
import { openScenario } from "@/server/nodes/open-scenario";
import { isFilledByRuns, versionIn } from "@/server/nodes/slots";
import type { Version } from "@/server/platform/database";
import { summaries } from "@/server/scenarios/read-scenarios";
import { filesOfResult, resultsByTask } from "@/server/scenarios/result-code";
import { hashFile } from "@/server/store/fingerprint";
import type { Listing } from "@/server/store/listing";
import { versionsById } from "@/server/versions/known-versions";
import { editionOf } from "@/server/versions/table-versions";
import type { FileSchema, VersionSchema } from "@/server/versions/versions";
import { type ArchiveManifest, MANIFEST, type ManifestEntry } from "./manifest";

/**
 * Streams the scenario's results with the inputs that they were computed from. Includes no code, pickles or
 * credentials.
 */
export async function exportScenario(ctx: Context, id: string): Promise<Download> {
  const open = await openScenario(ctx, id);
  const { scenario, pipeline } = open;
  const { name, description, tags } = scenario;
  const details = {
    pipeline: pipeline.name,
    name,
    description,
    tags,
    date: scenario.date.toISOString(),
    properties: scenario.properties as Record<string, Json>,
  };
  const [{ nodes, frozen, approved, superseded }] = (await summaries(ctx, [open])) as [ScenarioSummary];
  const answered = { nodes: nodes.map(asComputed) };
  const results = [...(await resultsByTask(ctx.db, pipeline, answered)).values()];
  const manifest: ArchiveManifest = {
    format: 1,
    exportedAt: new Date().toISOString(),
    scenario: details,
    nodes: [],
    record: { code: Object.assign({}, ...results.map(filesOfResult)), frozen, approved: approved ?? superseded },
    files: {},
  };
  const notes: string[] = [];
  const slotOf = await loadSlots(ctx, [open]);
  const traced = { scenario, pipeline, slotOf };
  const hasRanWith = nodes.some(({ ranWith }) => ranWith);
  const beneath = hasRanWith ? (await lineagesOf(ctx.db, [traced]))[0]?.beneath : undefined;
  const parents = await ctx.db.scenario.findMany({ where: { id: { in: scenario.parents } }, select: { name: true } });
  if (parents.length > 0 && manifest.record) manifest.record.parents = parents.map((parent) => parent.name);
  const links = await ctx.store.draftPath();
  await mkdir(links);
  const statCache = new Map<string, Stats>();
  const cleanUp = () => rm(links, { recursive: true, force: true });

  async function add(listing: Listing, path: string): Promise<string> {
    for (const file of listing.files) {
      manifest.files[join(path, file.name)] = await hashFile(file);
      await mkdir(dirname(join(links, path, file.name)), { recursive: true });
      await symlink(file.path, join(links, path, file.name));
      // Hard links to one file are stored as separate files, because an import accepts no links.
      statCache.set(join(links, path, file.name), Object.assign(await stat(file.path), { nlink: 1 }));
    }
    return path;
  }

  /** `folder` separates a later edit's files from those that the results were computed from. */
  async function entryOf(
    opened: NodeContent,
    role: ManifestEntry["role"],
    folder = "",
  ): Promise<ManifestEntry | undefined> {
    const { node, version, isFilled } = opened;
    if (!version && (isFilled || (!node.path && node.default === undefined))) return undefined;
    if (node.type === "object" || (version?.schema as FileSchema | null)?.object)
      return { name: node.name, role, isObject: true };
    if ((version?.kind ?? dataKind(node)) === "value") {
      const text = await valueTextOf(ctx, opened).catch((error) =>
        error instanceof Refusal ? undefined : Promise.reject(error),
      );
      if (text === undefined) return undefined;
      const given = parseExact(text);
      const exact = given instanceof JsonText ? given.text : undefined;
      return { name: node.name, role: version || node.path ? role : "given", value: plainValue(given), exact };
    }
    // Content that can be recomputed or read again may be missing. Content that a user supplied may not.
    const listing = await filesOf(ctx, opened).catch((error) =>
      error instanceof Refusal && role !== "given" ? undefined : Promise.reject(error),
    );
    if (!listing && version && role === "source")
      notes.push(`${goneText(node.name)}, so the archive does not have it.`);
    if (!listing || listing.files.length === 0) return undefined;
    const { twin, given } = (version?.schema ?? {}) as Partial<VersionSchema>;
    const fileName = listing.base === listing.path ? basename(listing.path) : node.name;
    return {
      name: node.name,
      role,
      read: given && (given.read ?? {}),
      edition: node.type === "table" && (given || role === "source") ? editionOf(node, given) : undefined,
      path: await add(listing, `${folder}data/${node.name}/${fileName}`),
      twin:
        twin &&
        (await add(
          (await ctx.store.fetchPath(twin.path, twin.sizeBytes)) as Listing,
          `${folder}types/${node.name}.parquet`,
        )),
    };
  }

  try {
    for (const node of pipeline.nodes.filter(({ format }) => format !== "memory")) {
      const isFilled = isFilledByRuns(pipeline, node);
      const slot = slotOf(scenario, node, pipeline);
      const now = versionIn(slot, isFilled);
      const roleOf = (version?: Version) => {
        if (!version || version.origin === "source") return "source";
        return isFilled && version.resultId && version.id !== slot?.overrideId ? "result" : "given";
      };
      const { versionId, changedTo } = viewOf(answered, node.name);
      const parts = changedTo && beneath?.get(node.name);
      const shown = changedTo && (await versionsById(ctx.db, [versionId ?? ""])).get(versionId ?? "");
      const version = parts ? parts.table : changedTo ? shown : now;
      const [rulesThen, rulesNow] = [changedTo ? parts?.rules : slot?.rules?.version, slot?.rules?.version];
      const listOf = (rules?: Version) =>
        rulesIn(rules).map(({ rule }) => rule) as NonNullable<ArchiveManifest["rules"]>[string];
      if (rulesThen) manifest.rules = { ...manifest.rules, [node.name]: listOf(rulesThen) };
      if (rulesThen?.fingerprint !== rulesNow?.fingerprint)
        manifest.laterRules = { ...manifest.laterRules, [node.name]: listOf(rulesNow) };
      if (changedTo && !version) notes.push(`${goneText(node.name)}, so the archive does not have it.`);
      const entry = (version || !changedTo) && (await entryOf({ open, node, isFilled, version }, roleOf(version)));
      if (entry) manifest.nodes.push(entry);
      // For an output with rules, the result is the adjusted table.
      const answer = isFilled && rulesThen && (shown || slot?.adjusted);
      const adjusted = answer && (await entryOf({ open, node, isFilled, version: answer }, "result", "adjusted/"));
      if (adjusted) manifest.adjusted = [...(manifest.adjusted ?? []), adjusted];
      const isEdited = changedTo && now?.id !== version?.id && roleOf(now) === "given" && !slot?.approvedIn;
      const later = isEdited && (await entryOf({ open, node, isFilled, version: now }, "given", "later/"));
      if (later) manifest.laterEdits = [...(manifest.laterEdits ?? []), later];
    }
    if (manifest.rules || manifest.laterRules) manifest.format = 2;
    if (notes.length > 0) manifest.notes = notes;
    await writeFile(join(links, MANIFEST), JSON.stringify(manifest, null, 2));
  } catch (error) {
    await cleanUp();
    throw error;
  }
  const archive = createTar({ cwd: links, gzip: { level: 1 }, follow: true, portable: true, strict: true, statCache }, [
    MANIFEST,
    ...Object.keys(manifest.files),
  ]);
  return {
    fileName: `${name.replace(/[/\\]/g, "-")}.rookery.tgz`,
    body: Readable.from(archive).once("close", cleanUp),
  };
}
