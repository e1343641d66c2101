import type { Json } from "@/server/domain/json";
import type { Operation } from "@/server/domain/rules";
import { type Column, typeName } from "@/server/tables/table";

/** Nothing is silently rounded, so a column is widened if a rule's numbers need that. */

/** More decimal places than this come from float arithmetic, not from a user. */
const MAX_PLACES = 12;

export function placesOf(value: Json): number {
  const [, fraction = "", exponent = "0"] = /^\s*[-+]?\d*\.?(\d*?)0*(?:e([-+]?\d+))?\s*$/i.exec(String(value)) ?? [];
  return Math.max(0, fraction.length - Number(exponent));
}

const mostPlaces = (values: Json[]) => values.reduce<number>((most, value) => Math.max(most, placesOf(value)), 0);

export function decimalParts(sqlType: string): { precision: number; scale: number } | undefined {
  const [, precision, scale] = /^DECIMAL\((\d+),\s*(\d+)\)$/.exec(sqlType) ?? [];
  return precision ? { precision: Number(precision), scale: Number(scale) } : undefined;
}

/** The type that can hold the column's values after the operation with these operands. */
export function typeAfter({ sqlType }: Column, operation: Operation, values: Json[]): string {
  if (typeName(sqlType) === "integer") return mostPlaces(values) === 0 ? sqlType : "DOUBLE";
  const decimal = decimalParts(sqlType);
  if (!decimal) return sqlType;
  const places = mostPlaces(values);
  const scale = operation === "multiply" ? decimal.scale + places : Math.max(decimal.scale, places);
  const isComputed = operation === "multiply" || operation === "add";
  if (scale === decimal.scale && !isComputed) return sqlType;
  if (scale > Math.max(MAX_PLACES, decimal.scale)) return "DOUBLE";
  // Use the smaller of the two usual precisions if it leaves room for three more digits before the point.
  return `DECIMAL(${decimal.precision - decimal.scale + scale + 3 <= 18 ? 18 : 38},${scale})`;
}

/** The type in which these values are compared with the column, so that 1.5 does not match 2. */
export function typeToCompare(column: Column, values: Json[]): string {
  const { sqlType } = column;
  if (typeName(sqlType) === "integer") return mostPlaces(values) === 0 ? "BIGINT" : "DOUBLE";
  const decimal = decimalParts(sqlType);
  if (!decimal) return sqlType;
  return mostPlaces(values) > decimal.scale ? "DOUBLE" : `DECIMAL(38,${decimal.scale})`;
}
