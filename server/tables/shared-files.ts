import { realpath } from "node:fs/promises";
import { dirname } from "node:path";
import { groupBy } from "@/server/domain/group-by";
import { queryRows } from "./read-rows";
import { dataFiles, partitionKeys, relation, type Table } from "./table";

/** Each partition's stored files, which versions share if the partition has not changed. */
async function storedPartitions({ listing }: Table): Promise<Map<string, string>> {
  const folders = [...groupBy(dataFiles(listing), ({ name }) => dirname(name))];
  const stored = folders.map(
    async ([folder, files]) =>
      [folder, (await Promise.all(files.map(({ path }) => realpath(path)))).join("\0")] as const,
  );
  return new Map(await Promise.all(stored));
}

/** Two partitioned tables without their equal partitions, which then need not be read. Undefined if none are equal. */
export async function withoutEqualPartitions(a: Table, b: Table): Promise<[Table, Table] | undefined> {
  if (partitionKeys(a.listing).length === 0 || JSON.stringify(a.schema) !== JSON.stringify(b.schema)) return undefined;
  const [inA, inB] = [await storedPartitions(a), await storedPartitions(b)];
  const equal = new Set([...inA].flatMap(([folder, files]) => (inB.get(folder) === files ? folder : [])));
  if (equal.size === 0) return undefined;
  async function rest(table: Table): Promise<Table> {
    const listing = { ...table.listing, files: table.listing.files.filter(({ name }) => !equal.has(dirname(name))) };
    const [counted] = await queryRows(`SELECT count(*) AS n FROM ${relation({ ...table, listing })}`);
    return { ...table, listing, rowCount: Number(counted?.n) };
  }
  return [await rest(a), await rest(b)];
}
