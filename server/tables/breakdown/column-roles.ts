import type { NodeDef } from "@/server/domain/node-definition";
import { type Column, isNested, isNumeric, type Table, typeName } from "@/server/tables/table";

/** Integer columns with such names are labels, whose sum is meaningless. */
const LABEL_NAME = /(^|[_ ])(id|key|code|no|number|sku|shop|store|zip|year|quarter|month|week|day|hour|index)$/i;

/** The columns that all the tables have. An empty table may have no columns, and is then ignored. */
function commonColumns(tables: Table[]): Column[][] {
  const filled = tables.map(({ schema }) => schema.columns).filter((columns) => columns.length > 0);
  const byName = filled.map((columns) => new Map(columns.map((column) => [column.name, column])));
  return (filled.at(-1) ?? []).flatMap(({ name }) =>
    byName.every((each) => each.has(name)) ? [byName.map((each) => each.get(name) as Column)] : [],
  );
}

/** The columns to offer for grouping and for summing: those that the node declares, or else a guess from the types. */
export function columnRoles(node: NodeDef, tables: Table[]): { dimensions: string[]; measures: string[] } {
  const common = commonColumns(tables);
  const namesOf = (test: (column: Column) => boolean) =>
    common.flatMap((sides) => (sides.every(test) ? (sides[0] as Column).name : []));
  const [plain, numeric] = [namesOf((column) => !isNested(column)), namesOf(isNumeric)];
  const integers = namesOf(({ sqlType }) => typeName(sqlType) === "integer");
  const isLabel = (name: string) =>
    node.dimensions?.includes(name) ||
    node.primaryKey?.includes(name) ||
    (integers.includes(name) && LABEL_NAME.test(name));
  const amounts = numeric.filter((name) => !isLabel(name));
  // A computed amount usually comes after the columns that it was computed from, so later columns are preferred.
  const measures =
    node.measures?.filter((name) => numeric.includes(name)) ??
    amounts.toReversed().sort((a, b) => Number(integers.includes(a)) - Number(integers.includes(b)));
  const dimensions =
    node.dimensions?.filter((name) => plain.includes(name)) ??
    plain.filter((name) => !amounts.includes(name) && !measures.includes(name));
  // In a table with only numbers, some of the integer columns must be the labels.
  const isAllNumbers = dimensions.length === 0 && !node.dimensions;
  return { dimensions: isAllNumbers && plain.length > 1 ? integers : dimensions, measures };
}
