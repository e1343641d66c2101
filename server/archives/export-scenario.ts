import type { Stats } from "node:fs";
import { mkdir, rm, stat, symlink, writeFile } from "node:fs/promises";
import { basename, dirname, join } from "node:path";
import { Readable } from "node:stream";
import { create as createTar } from "tar";
import type { Context } from "@/server/context";
import { dataKind, type Json } from "@/server/domain/definition";
import { Refusal } from "@/server/domain/errors";
import { JsonText, parseExact, plainValue } from "@/server/domain/json-text";
import { type Download, valueTextOf } from "@/server/nodes/download-node";
import { filesOf } from "@/server/nodes/node-files";
import { openScenario } from "@/server/nodes/open-scenario";
import { isFilledByRuns, loadSlots, versionIn } from "@/server/nodes/slots";
import { hashFile } from "@/server/store/fingerprint";
import type { Listing } from "@/server/store/listing";
import { editionOf } from "@/server/versions/table-versions";
import type { FileSchema, VersionSchema } from "@/server/versions/versions";
import { MANIFEST, type Manifest } from "./manifest";

/** The scenario with all that its nodes hold, streamed. It has neither code, nor pickles, nor credentials. */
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
  const exportedAt = new Date().toISOString();
  const manifest: Manifest = { format: 1, exportedAt, scenario: details, nodes: [], files: {} };
  const slotOf = await loadSlots(ctx.db, [scenario]);
  const links = await ctx.store.draftPath();
  await mkdir(links);
  const statCache = new Map<string, Stats>();
  const cleanUp = () => rm(links, { recursive: true, force: true });

  async function add(listing: Listing, path: string): Promise<string> {
    for (const file of listing.files) {
      manifest.files[join(path, file.name)] = await hashFile(file);
      await mkdir(dirname(join(links, path, file.name)), { recursive: true });
      await symlink(file.path, join(links, path, file.name));
      // Two names for one file are stored as two files, because an import takes no links.
      statCache.set(join(links, path, file.name), Object.assign(await stat(file.path), { nlink: 1 }));
    }
    return path;
  }
  try {
    for (const node of pipeline.nodes.filter(({ format }) => format !== "memory")) {
      const isFilled = isFilledByRuns(pipeline, node);
      const slot = slotOf(scenario, node, pipeline);
      const version = versionIn(slot, isFilled);
      const role = !version ? "source" : isFilled && !slot?.override ? "result" : "given";
      if (!version && (isFilled || (!node.path && node.default === undefined))) continue;
      if (node.type === "object" || (version?.schema as FileSchema | null)?.object) {
        manifest.nodes.push({ name: node.name, role, isObject: true });
        continue;
      }
      if ((version?.kind ?? dataKind(node)) === "value") {
        const text = await valueTextOf(ctx, { open, node, isFilled, version }).catch((error) =>
          error instanceof Refusal ? undefined : Promise.reject(error),
        );
        const given = text === undefined ? undefined : parseExact(text);
        const exact = given instanceof JsonText ? given.text : undefined;
        if (given !== undefined)
          manifest.nodes.push({
            name: node.name,
            role: version || node.path ? role : "given",
            value: plainValue(given),
            exact,
          });
        continue;
      }
      // What can be computed or read again may be missing. What a person gave may not.
      const listing = await filesOf(ctx, { open, node, isFilled, version }).catch((error) =>
        error instanceof Refusal && role !== "given" ? undefined : Promise.reject(error),
      );
      if (!listing || listing.files.length === 0) continue;
      const { twin, given } = (version?.schema ?? {}) as Partial<VersionSchema>;
      manifest.nodes.push({
        name: node.name,
        role,
        read: given && (given.read ?? {}),
        edition: node.type === "table" && (given || !version) ? editionOf(node, given) : undefined,
        path: await add(
          listing,
          `data/${node.name}/${listing.base === listing.path ? basename(listing.path) : node.name}`,
        ),
        twin:
          twin &&
          (await add((await ctx.store.fetchPath(twin.path, twin.sizeBytes)) as Listing, `types/${node.name}.parquet`)),
      });
    }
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
