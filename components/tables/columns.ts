import type { RowsView } from "@/server/contracts/table-resources";

export type RowsColumn = RowsView["columns"][number];

export const isNumeric = ({ type }: RowsColumn) => ["integer", "number", "decimal"].includes(type);
