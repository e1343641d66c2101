import { type PartitionValue, partitionName } from "@/server/domain/partitions";
import type { Piece } from "@/server/keys/partition-results";
import { columnsOf, withDuckDb } from "@/server/tables/duckdb";
import { type Column, INSTANT, typeName } from "@/server/tables/table";
import { TaskFailure } from "@/worker/task/work";

export type PlacedPiece = Piece & { value: PartitionValue };

/** Types in one family have a common type that preserves their values. */
function familyOf(sqlType: string): string {
  if (sqlType === INSTANT) return "timestamp with a zone";
  return ["integer", "decimal"].includes(typeName(sqlType)) ? "number" : typeName(sqlType);
}

async function commonTypeOf(types: string[]): Promise<string | undefined> {
  if (types.length === 1) return types[0];
  if (new Set(types.map(familyOf)).size > 1) return undefined;
  const union = types.map((sqlType) => `SELECT NULL::${sqlType}`).join(" UNION ALL ");
  const found = await withDuckDb((connection) => columnsOf(connection, `(${union})`)).catch(() => []);
  return found[0]?.sqlType;
}

/** The columns of all pieces, in order of first appearance. Throws if a column has incompatible types. */
export async function unionColumns(node: string, by: string, pieces: PlacedPiece[]): Promise<Column[]> {
  /** For each column: every type in which it has values, and the first partition with that type. */
  const seen = new Map<string, { fallback: string; types: Map<string, PartitionValue> }>();
  for (const { schema, blank, value } of pieces) {
    for (const { name, sqlType } of schema.columns) {
      const column = seen.get(name) ?? { fallback: sqlType, types: new Map() };
      seen.set(name, column);
      if (!blank.includes(name) && !column.types.has(sqlType)) column.types.set(sqlType, value);
    }
  }
  const columns: Column[] = [];
  for (const [name, { fallback, types }] of seen) {
    const sqlType = types.size > 0 ? await commonTypeOf([...types.keys()]) : fallback;
    if (!sqlType) {
      const found = [...types].map(([type, value]) => `${type} in ${partitionName(by, value)}`).join(", and ");
      throw new TaskFailure({
        code: "bad_output",
        message: `The column ${name} of ${node} is ${found}. Give it one type in all partitions.`,
      });
    }
    columns.push({ name, sqlType });
  }
  return columns;
}
