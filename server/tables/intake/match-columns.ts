import type { Json } from "@/server/domain/json";
import type { NodeDef } from "@/server/domain/node-definition";
import { parseSchema } from "@/server/domain/spark-schema";
import { listed, looseName } from "@/server/domain/wording";
import { DECLARED } from "@/server/tables/column-types";
import { type Column, partitionKeys, type Table } from "@/server/tables/table";
import { quoted } from "./questions";

export type DeclaredColumn = Column & { choices?: Json[] };
/** A column of the file. With `hasPercentSigns`, its values are classified without their percent signs. */
export type SourceColumn = Column & { hasPercentSigns?: boolean };
/** A column of the result. `source` is absent only if the file has no rows that could show the column. */
export type MatchedColumn = { name: string; source?: SourceColumn; wanted?: DeclaredColumn };

/** `read.schema` applies here only to text, which has no types of its own. */
export function wantedColumns(node: NodeDef, isText: boolean): DeclaredColumn[] {
  if (node.read?.schema && isText) return parseSchema(node.read.schema);
  return node.columns?.map(({ name, type, choices }) => ({ name, sqlType: DECLARED[type], choices })) ?? [];
}

/** The declared columns in their order, then the file's others. */
export function matchColumns(table: Table, wanted: DeclaredColumn[], isSchema: boolean): MatchedColumn[] {
  const { columns } = table.schema;
  const keys = partitionKeys(table.listing);
  const find = ({ name }: DeclaredColumn) => {
    const exact = columns.find((column) => column.name === name);
    const alike = columns.filter(
      (column) => looseName(column.name) === looseName(name) && !wanted.some((each) => each.name === column.name),
    );
    if (!exact && alike.length > 1)
      throw new Error(
        `its columns ${listed(alike.map((column) => quoted(column.name)))} could each be ${name}. Keep one`,
      );
    return exact ?? alike[0];
  };
  let sources = wanted.map(find);
  const missing = wanted.filter((_, at) => !sources[at]).map(({ name }) => name);
  const [inFiles, declared] = [columns, wanted].map((all) => all.filter(({ name }) => !keys.includes(name))) as [
    Column[],
    Column[],
  ];
  // As in Spark, a schema is matched by position, unless the header has the same names in another order.
  if (missing.length > 0 && isSchema && inFiles.length === declared.length)
    sources = wanted.map((each) => inFiles[declared.indexOf(each)] ?? find(each));
  else if (missing.length > 0 && columns.length > 0)
    throw new Error(`it has no column ${listed(missing)}, only ${listed(columns.map(({ name }) => name))}`);
  const others = columns.filter((column) => !sources.includes(column) && (!isSchema || keys.includes(column.name)));
  return [
    ...wanted.map((each, at) => ({ name: each.name, source: sources[at], wanted: each })),
    ...others.map((source) => ({ name: source.name, source })),
  ];
}
