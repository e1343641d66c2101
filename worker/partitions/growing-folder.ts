import { dirname, extname } from "node:path";
import type { NodeDef } from "@/server/domain/node-definition";
import { hashOf } from "@/server/platform/hash";
import { type ListedFile, type Listing, narrowed } from "@/server/store/listing";
import { editionAtPath } from "@/server/tables/intake/edition";
import { INTAKE_VERSION } from "@/server/tables/intake/ingest";
import type { TableServices } from "@/server/tables/python-tool";
import { type Column, dataFiles, type Table } from "@/server/tables/table";
import { settingsOf, tableOf } from "@/server/versions/table-versions";
import { filesByFolder } from "./partition-values";

/**
 * Infers the schema of a partitioned folder without rereading the partitions that it already had.
 *
 * A table's types are the narrowest that fit all of its files, and the old files fit the old schema. So if a subset of
 * the current files that includes all new ones yields exactly that schema, the whole folder does too. Otherwise all
 * files are read.
 */

/** `id` is a hash of everything that determines which rows a partition's files are read as. */
export type ResolvedSchema = { id: string; columns: Column[] };

type CachedSchema = ResolvedSchema & { contents: string[] };

export function resolvedSchemaOf({ schema: { columns, annotations }, intake }: Table): ResolvedSchema {
  return { id: hashOf([columns, annotations, intake?.conventions]), columns };
}

/** Hashes files that already have content hashes. Only the parts of a name that affect the rows are included. */
export const contentOf = (files: ListedFile[]) =>
  hashOf(files.map(({ name, hash }) => [dirname(name), extname(name), hash]));

/** Narrows the listing to these data files. Markers such as _SUCCESS are kept. */
function withOnly(listing: Listing, files: ListedFile[]): Listing {
  const wanted = new Set(files.map(({ name }) => name));
  const data = new Set(dataFiles(listing));
  return narrowed(
    listing,
    listing.files.filter((file) => wanted.has(file.name) || !data.has(file)),
  );
}

/**
 * `read` is the table of the files that had to be read, if any. `isTrusted` says whether that table can be relied on.
 */
export async function resolveFolder(
  tables: TableServices,
  node: NodeDef,
  listing: Listing,
  {
    column,
    force,
    isTrusted,
  }: { column: string; force: boolean; isTrusted(table: Table, of: Listing): Promise<boolean> },
): Promise<(ResolvedSchema & { read?: { table: Table; of: Listing } }) | undefined> {
  const partitions = [...filesByFolder(listing, column).values()].map((files) => ({ files, id: contentOf(files) }));
  const contents = partitions.map(({ id }) => id);
  const isMarked = listing.files.some(({ name }) => name === "_SUCCESS");
  const about = [node.name, node.path, node.format, settingsOf(node), editionAtPath(node), isMarked, column];
  const name = `${hashOf([INTAKE_VERSION, about])}.schema`;
  const known = force ? undefined : await tables.store.readCached<CachedSchema>(name);
  if (known?.contents.join() === contents.join()) return known;

  async function settled(table: Table, of: Listing) {
    if (!(await isTrusted(table, of))) return undefined;
    await tables.store.writeCached(name, { ...resolvedSchemaOf(table), contents } satisfies CachedSchema);
    return { ...resolvedSchemaOf(table), read: { table, of } };
  }
  const before = new Set(known?.contents);
  // The first file determines the column order.
  const fresh = partitions.filter(({ id }, n) => !before.has(id) || (n === 0 && id !== known?.contents[0]));
  // A day with only whole numbers does not reveal that its column is decimal, but neighbouring days may.
  const samples = [fresh, [...new Set([...partitions.slice(0, 1), ...partitions.slice(-3), ...fresh])]];
  for (const sample of samples.filter(({ length }) => known && length > 0 && length < partitions.length)) {
    const some = withOnly(
      listing,
      sample.flatMap(({ files }) => files),
    );
    const table = await tableOf(tables, node, some).catch(() => undefined);
    const found = table && resolvedSchemaOf(table).id === known?.id && (await settled(table, some));
    if (found) return found;
  }
  return settled(await tableOf(tables, node, listing), listing);
}
