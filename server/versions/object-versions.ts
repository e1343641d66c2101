import { readFile } from "node:fs/promises";
import { join } from "node:path";
import { parseExact, stringifyExact } from "@/server/domain/json-text";
import type { NodeDef } from "@/server/domain/node-definition";
import { type Listing, list } from "@/server/store/listing";
import { describeParquet } from "@/server/tables/describe";
import type { TableServices } from "@/server/tables/python-tool";
import type { Table } from "@/server/tables/table";
import { hasLargeIntegers } from "./value-versions";
import { type FileSchema, filesDraft, type VersionDraft } from "./versions";

/** An object is the folder that worker/python/rookery_runner/data/objects.py writes. Nothing here opens its pickle. */

type ObjectMetadata = { type: string; repr: string; json: string | null };

/** The pickle, or whatever the node's `dataset` saved instead. An input's `path` points directly at it. */
export async function pickleOf(listing: Listing): Promise<Listing> {
  const saved = listing.files.find(({ name }) => name.startsWith("saved/"))?.name.split("/", 2) ?? ["object.pickle"];
  return (listing.isFolder && (await list(join(listing.path, ...saved)))) || listing;
}

/** The rows of a DataFrame, a Series or an array. */
export async function rowsOfObject(tables: TableServices, node: NodeDef, listing: Listing): Promise<Table | undefined> {
  const rows = listing.isFolder ? await list(join(listing.path, "rows.parquet")) : undefined;
  return rows && describeParquet(tables, rows, node.name);
}

export async function objectDraft(tables: TableServices, node: NodeDef, listing: Listing): Promise<VersionDraft> {
  const { type, repr, json }: ObjectMetadata = JSON.parse(await readFile(join(listing.path, "about.json"), "utf8"));
  const value = json === null ? undefined : stringifyExact(parseExact(json));
  // Postgres accepts neither a NUL nor a lone surrogate in JSON.
  const object = { type, repr: repr.replace(/[\0\p{Cs}]/gu, "\uFFFD"), sizeBytes: (await pickleOf(listing)).sizeBytes };
  return {
    ...(await filesDraft(tables.store, node, listing)),
    value,
    rowCount: (await rowsOfObject(tables, node, listing))?.rowCount,
    schema: { object, hasLargeIntegers: hasLargeIntegers(value ?? "") } satisfies FileSchema,
  };
}
