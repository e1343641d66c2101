import type { DuckDBConnection } from "@duckdb/node-api";
import type { ListedFile, Listing } from "@/server/store/listing";
import { pathLiteral, withDuckDb } from "./duckdb";
import { type Annotation, DURATIONS_KEY, dataFiles, type TableSchema } from "./table";

/**
 * Parquet has no type for a duration, a period or a time zone. Writers record them in footer metadata, which DuckDB
 * ignores.
 */

const UNITS = ["s", "ms", "us", "ns"] as const;

type Annotations = [name: string, annotation: Annotation][];

async function fromArrow(base64: string): Promise<Annotations> {
  const { tableFromIPC, Type } = await import("@uwdata/flechette");
  const { fields } = tableFromIPC(new Uint8Array(Buffer.from(base64, "base64"))).schema;
  return fields.flatMap(({ name, type, metadata }): Annotations => {
    if (type.typeId === Type.Duration) return [[name, { duration: UNITS[type.unit] }]];
    if (type.typeId === Type.Timestamp && type.timezone)
      return [[name, { zone: type.timezone, hasNanoseconds: UNITS[type.unit] === "ns" || undefined }]];
    if (metadata?.get("ARROW:extension:name") !== "pandas.period") return [];
    return [[name, { period: String(JSON.parse(metadata.get("ARROW:extension:metadata") ?? "{}").freq) }]];
  });
}

function fromSpark(json: string): Annotations {
  const { fields }: { fields: { name: string; type: unknown }[] } = JSON.parse(json);
  const isDuration = (type: unknown) => /^interval (day|hour|minute|second)/.test(String(type));
  return fields.filter(({ type }) => isDuration(type)).map(({ name }) => [name, { duration: "us" }]);
}

const fromDuckDb = (json: string): Annotations => JSON.parse(json).map((name: string) => [name, { duration: "us" }]);

const READERS: [key: string, read: (value: string) => Annotations | Promise<Annotations>][] = [
  ["org.apache.spark.sql.parquet.row.metadata", fromSpark],
  [DURATIONS_KEY, fromDuckDb],
  ["ARROW:schema", fromArrow],
];

/** Read from the first file. Metadata that cannot be parsed is ignored. */
export async function parquetMetadata(
  connection: DuckDBConnection,
  listing: Listing,
): Promise<Pick<TableSchema, "annotations" | "pandas">> {
  const files = dataFiles(listing);
  const found = await connection.runAndReadAll(
    `SELECT try(decode(key)), try(decode(value)) FROM parquet_kv_metadata(${pathLiteral(files[0]?.path ?? "")})`,
  );
  const values = new Map(found.getRows().map(([key, value]) => [String(key), String(value)]));
  async function parsed<T>(key: string, read: (value: string) => T | Promise<T>): Promise<T | undefined> {
    try {
      return values.has(key) ? await read(values.get(key) as string) : undefined;
    } catch {
      return undefined;
    }
  }
  const annotations = (await Promise.all(READERS.map(([key, read]) => parsed(key, read)))).flatMap(
    (each) => each ?? [],
  );
  const notes: string[] | undefined = await parsed("rookery.pandas", (json) => JSON.parse(json).notes.map(String));
  return {
    annotations: annotations.length > 0 ? Object.fromEntries(annotations) : undefined,
    pandas: notes && files.length === 1 ? { notes } : undefined,
  };
}

/** Files with the same `schemaId` have the same columns, types and metadata, so describing one is enough. */
export type Footer = { schemaId: string; rowCount: number };

/** The query also lists each row group of each file, so a larger file is quicker to describe alone. */
const SMALL_FILE_BYTES = 8 * 2 ** 20;

/**
 * The footers by path, from one query. This is only a shortcut: a file that it omits must be described separately. It
 * omits all files if one is not Parquet.
 */
export async function footersOf(all: ListedFile[]): Promise<Map<string, Footer>> {
  const files = all.filter(({ sizeBytes }) => sizeBytes <= SMALL_FILE_BYTES);
  if (files.length < 2) return new Map();
  const rows = await withDuckDb((connection) =>
    connection
      .runAndReadAll(`SELECT parquet_file_metadata[1].file_name AS path, parquet_file_metadata[1].num_rows,
          sha256(replace(to_json((parquet_schema, parquet_kv_metadata)), to_json(path), ''))
        FROM parquet_full_metadata([${files.map(({ path }) => pathLiteral(path))}])`)
      .then(
        (found) => found.getRows(),
        () => [],
      ),
  );
  return new Map(rows.map(([path, count, id]) => [String(path), { schemaId: String(id), rowCount: Number(count) }]));
}
