import { rm } from "node:fs/promises";
import type { NodeDef } from "@/server/domain/node-definition";
import type { PartitionValue } from "@/server/domain/partitions";
import { hashOf } from "@/server/platform/hash";
import { hashFile } from "@/server/store/fingerprint";
import { type ListedFile, type Listing, list } from "@/server/store/listing";
import { describeTable } from "@/server/tables/describe";
import { identifier, literal, withDuckDb } from "@/server/tables/duckdb";
import { pythonTool, type TableServices } from "@/server/tables/python-tool";
import { queryRows } from "@/server/tables/read-rows";
import { type Column, dataFiles, relation, type Table, typeName } from "@/server/tables/table";
import { valueTextSql } from "./partition-values";
import type { Split } from "./split";

/** Ensures that pandas gets a partition with exactly the types that the whole table would have. */

/** Splits one Parquet file. Undefined unless pandas wrote the file, which may then hold an index or categories. */
export async function splitExactly(
  tables: TableServices,
  node: NodeDef,
  table: Table,
  column: Column,
): Promise<Split | undefined> {
  const [source, ...others] = dataFiles(table.listing);
  if (!source || others.length > 0 || table.schema.format !== "parquet" || source.name.includes("=")) return undefined;
  const texts = `SELECT ${valueTextSql(column)} AS value, row_number() OVER () AS n FROM ${relation(table)}`;
  const values = await queryRows(`SELECT DISTINCT value FROM (${texts}) ORDER BY value NULLS LAST`);
  const name = `${hashOf([source.path, source.stamp, column])}.split`;
  const { files } = await tables.store.derived(name, async (target) => {
    const groups = `${target}.groups`;
    const ranks = `SELECT dense_rank() OVER (ORDER BY value NULLS LAST) FROM (${texts}) ORDER BY n`;
    await withDuckDb((connection) => connection.run(`COPY (${ranks}) TO ${literal(groups)} (FORMAT parquet)`));
    await pythonTool(tables, "split.by_group", { source: source.path, groups, target }).finally(() => rm(groups));
  });
  if (files.length === 0) return undefined;
  const byName = new Map(files.map((file) => [file.name, file]));
  const fileOf = (number: number) => byName.get(`${number}.parquet`) as ListedFile;
  const hashOfPart = (number: number) => hashFile(fileOf(number));
  const numbers = new Map(values.map(({ value }, n) => [value as PartitionValue, n + 1]));
  const contents = new Map<PartitionValue, string>();
  for (const [value, number] of numbers) contents.set(value, await hashOfPart(number));
  const declared: NodeDef = { ...node, format: "parquet", read: { schema: node.read?.schema } };
  return {
    schemaId: hashOf([table.schema.columns, await hashOfPart(0)]),
    column,
    columns: table.schema.columns,
    contents,
    isExact: true,
    async rowsOf(value) {
      const listing = (await list(fileOf(numbers.get(value) ?? 0).path)) as Listing;
      return { table: await describeTable(tables, listing, declared) };
    },
  };
}

/**
 * An integer or boolean column gets a nullable pandas type if it has a null in any partition. The columns with nulls
 * are cached by each partition's content hash, so that an unchanged partition is not read.
 */
export async function withNullableColumns({ store }: TableServices, node: NodeDef, split: Split): Promise<Split> {
  const { column, columns, contents, schemaId } = split;
  const names = columns.flatMap(({ name, sqlType }) =>
    ["integer", "boolean"].includes(typeName(sqlType)) ? name : [],
  );
  if (split.isExact || names.length === 0) return split;
  const fact = `${hashOf([node.name, node.path, schemaId, column])}.nulls`;
  const known = new Map(Object.entries((await store.readCached<Record<string, string[]>>(fact)) ?? {}));
  const unknown = [...contents].flatMap(([value, content]) => (known.has(content) ? [] : [value]));
  if (unknown.length > 0) {
    const { table } = await split.rowsOf(...(unknown as [PartitionValue]));
    const withNulls = names.map((name) => `CASE WHEN bool_or(${identifier(name)} IS NULL) THEN ${literal(name)} END`);
    const rows = await queryRows(`SELECT ${valueTextSql(column)} AS value, to_json([${withNulls}])::VARCHAR AS names
      FROM ${relation(table)} GROUP BY 1`);
    const found = new Map(rows.map(({ value, names: text }) => [value, JSON.parse(String(text)) as (string | null)[]]));
    for (const value of unknown)
      known.set(contents.get(value) as string, found.get(value)?.filter((name) => name !== null) ?? []);
    await store.writeCached(fact, Object.fromEntries([...contents.values()].map((each) => [each, known.get(each)])));
  }
  const nullable = [...new Set([...contents.values()].flatMap((content) => known.get(content) ?? []))].sort();
  return nullable.length > 0 ? { ...split, nullable, schemaId: hashOf([schemaId, nullable]) } : split;
}
