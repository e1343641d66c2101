import type { RowsView } from "@/server/contracts/table-resources";

export type Column = RowsView["columns"][number];

export const isNumeric = ({ type }: Column) => ["integer", "number", "decimal"].includes(type);
