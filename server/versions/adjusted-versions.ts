import { Refusal } from "@/server/domain/errors";
import { type NodeDef, storedFormat } from "@/server/domain/node-definition";
import type { Rule } from "@/server/domain/rules";
import type { Version } from "@/server/platform/database";
import { hashOf } from "@/server/platform/hash";
import type { Listing } from "@/server/store/listing";
import { describeWritten } from "@/server/tables/describe";
import { pythonTool, type TableServices } from "@/server/tables/python-tool";
import { adjustTable, describeAdjusted, markTable } from "@/server/tables/rules/adjust-table";
import type { Table } from "@/server/tables/table";
import { fileEnding, writeForeignParquet, writeTable } from "@/server/tables/write-table";
import type { VersionSchema } from "./versions";

/** A table with its rules applied is stored as Parquet, whatever its node's format. */

export const adjustmentOf = (version?: Pick<Version, "schema"> | null) =>
  (version?.schema as VersionSchema | null | undefined)?.adjustment;

const derivedName = (table: Table, ...about: unknown[]) =>
  hashOf([table.listing.path, table.listing.stamp, table.schema, ...about]);

/** For viewing a table whose rules no run has applied yet. With `isMarked`, the result also has the column `MARKS`. */
export async function adjustedForDisplay(
  tables: TableServices,
  node: NodeDef,
  table: Table,
  rules: Rule[],
  isMarked = false,
): Promise<Table> {
  const file = await tables.store.derived(`${derivedName(table, rules, node.primaryKey, isMarked)}.parquet`, (path) =>
    isMarked ? markTable(node, table, rules, path) : adjustTable(tables, node, table, rules, path),
  );
  return {
    ...(await (isMarked ? describeWritten(file, node.name) : describeAdjusted(file, node, table))),
    intake: table.intake,
  };
}

/** The first read option, if any, for which Rookery cannot write a matching file. */
function unwritableOption({ read = {}, write }: NodeDef): string | undefined {
  const isUtf8 = /^utf-?8$/i.test(read.encoding ?? "utf8");
  const hasPandasOptions = Object.keys(read.pandas ?? {}).length > 0 && !write?.pandas;
  return (
    [
      read.decimal === "," && "decimal",
      read.skipRows && "skipRows",
      !isUtf8 && "encoding",
      hasPandasOptions && "pandas",
    ].find(Boolean) || undefined
  );
}

/** An adjusted table as files in its node's own format, for a script or for the node's path. */
export async function inOwnFormat(tables: TableServices, node: NodeDef, table: Table): Promise<Listing> {
  const format = storedFormat(node);
  const unwritable = format !== "parquet" && unwritableOption(node);
  if (unwritable)
    throw new Refusal(
      "invalid_value",
      `${node.name} has rules, and is needed as a file that is read with read.${unwritable}, which Rookery cannot write. Upload an adjusted file instead.`,
    );
  const { sep, header, nullValue, quote, escape: escapeSign, dateFormat, timestampFormat, sheet } = node.read ?? {};
  const options = {
    sep,
    header,
    nullValue,
    quote,
    escape: escapeSign,
    dateFormat,
    timestampFormat,
    sheet,
    ...node.write,
  };
  const source = table.listing.path;
  const isPlainParquet = format === "parquet" && !options.partitionBy && !options.compression && !options.pandas;
  const hasOwnDurations =
    Object.values(table.schema.annotations ?? {}).some(({ duration }) => duration) && !table.schema.pandas;
  if (isPlainParquet && !hasOwnDurations) return table.listing;
  return tables.store.derived(`${derivedName(table, format, options)}.${fileEnding(format, options)}`, (target) => {
    if (isPlainParquet) return writeForeignParquet(tables, table, target);
    if (format === "delta") return pythonTool(tables, "delta.from_parquet", { source, target });
    if (options.pandas)
      return pythonTool(tables, "pandas.write", { source, target, kind: format, options: options.pandas });
    return writeTable(tables, table, target, format, options);
  });
}
