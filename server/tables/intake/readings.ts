import type { TableOptions } from "@/server/domain/node-definition";
import { INSTANT, typeName } from "@/server/tables/table";
import { countOf, type Tally } from "./census";
import type { Convention, Spelling } from "./spellings";

/** Decides how to read a column from how its values are written. */

export type Reading = Convention & {
  sqlType: string;
  /** The spellings that it takes. */
  accepts: Spelling[];
  /** DuckDB, Spark and pandas all read such text without conversion. */
  isPlain: boolean;
  /** The column would be plain, except for its missing-value markers. */
  isNearlyPlain?: boolean;
  /** A value that could be read in two ways, and that nothing in the file disambiguates. */
  ambiguity?: { option: keyof Convention; example: string };
};

const EITHER_NUMBER: Spelling[] = ["pointOrGroup", "commaOrGroup"];
const WHOLES: Spelling[] = ["whole", "groupedWhole"];
const BY_DECIMAL: Record<"." | ",", Spelling[]> = { ".": ["point", "groupedPoint"], ",": ["comma"] };
export const NUMBERS: Spelling[] = [...WHOLES, "long", "nan", ...EITHER_NUMBER, ...Object.values(BY_DECIMAL).flat()];
const DAYS: Spelling[] = ["isoDay", "isoTime", "otherDay", "dateformat", "timestampformat", "dmyOrMdy"];
export const MOMENTS: Spelling[] = [...DAYS, "dmy", "mdy"];

const PLAIN: Record<string, Spelling[]> = {
  BIGINT: ["whole", "long"],
  DOUBLE: ["whole", "point", "pointOrGroup", "nan"],
  BOOLEAN: ["boolean"],
  DATE: ["isoDay"],
  TIMESTAMP: ["isoTime"],
  [INSTANT]: ["instant"],
};

const has = (tally: Tally, among: Spelling[]) => countOf(tally, among) > 0;
const isAll = (tally: Tally, among: Spelling[]) =>
  has(tally, among) && countOf(tally, [...among, "missing"]) === countOf(tally);

/** The convention that the columns use, or "both" if they use the two. */
function conventionUsed<Way extends string>(tallies: Tally[], ways: Record<Way, Spelling[]>): Way | "both" | undefined {
  const found = (Object.keys(ways) as Way[]).filter((way) => tallies.some((tally) => has(tally, ways[way])));
  return found.length > 1 ? "both" : found[0];
}

/** The more common convention in a column that has both. Values in the other convention are then invalid. */
function moreCommonConvention<Way extends string>(tally: Tally, ways: Record<Way, Spelling[]>): Way | undefined {
  const counted = (Object.keys(ways) as Way[]).map((way) => [way, countOf(tally, ways[way])] as const);
  return counted.filter(([, count]) => count > 0).sort((a, b) => b[1] - a[1])[0]?.[0];
}

function inferredType(tally: Tally): string {
  if (isAll(tally, [...WHOLES, "long"])) return "BIGINT";
  if (isAll(tally, NUMBERS) && !has(tally, ["long"])) return "DOUBLE";
  if (isAll(tally, ["boolean"])) return "BOOLEAN";
  if (isAll(tally, ["instant"])) return INSTANT;
  if (isAll(tally, MOMENTS)) return tally.hasTimes || has(tally, ["timestampformat"]) ? "TIMESTAMP" : "DATE";
  return "VARCHAR";
}

export const AS_TEXT: Reading = { sqlType: "VARCHAR", accepts: [], isPlain: true };

/**
 * `all` are the tallies of the whole table, whose other columns may resolve an ambiguity. `pointsAreDecimal` says
 * whether 1.234 is a fraction: `always` if the file has typed numbers, or `usually`, unless there is evidence against
 * it.
 */
export function readingsFor(all: Tally[], read: TableOptions, pointsAreDecimal: "always" | "usually" | "unknown") {
  const ORDERS = { dmy: ["dmy"], mdy: ["mdy"] } satisfies Record<string, Spelling[]>;
  const fileDecimal = conventionUsed(
    all.filter((tally) => isAll(tally, NUMBERS)),
    BY_DECIMAL,
  );
  const fileOrder = conventionUsed(
    all.filter((tally) => isAll(tally, MOMENTS)),
    ORDERS,
  );
  const ambiguityOf = (tally: Tally, option: keyof Convention, among: Spelling[]) => {
    const example = among.map((spelling) => tally.spellings.get(spelling)?.example).find(Boolean);
    return example === undefined ? undefined : { option, example };
  };

  function numbers(tally: Tally): Pick<Reading, "decimal" | "accepts" | "ambiguity"> {
    const onlyPoints = !has(tally, ["commaOrGroup"]);
    const assumed = onlyPoints && (pointsAreDecimal === "always" || (pointsAreDecimal === "usually" && !fileDecimal));
    const decimal =
      read.decimal ??
      moreCommonConvention(tally, BY_DECIMAL) ??
      (assumed ? "." : fileDecimal === "both" ? undefined : fileDecimal);
    const accepts: Spelling[] = [...WHOLES, "long", "code", "nan", ...EITHER_NUMBER, ...BY_DECIMAL[decimal ?? "."]];
    return { decimal, accepts, ambiguity: decimal ? undefined : ambiguityOf(tally, "decimal", EITHER_NUMBER) };
  }

  function moments(tally: Tally): Pick<Reading, "dateOrder" | "accepts" | "ambiguity"> {
    const dateOrder =
      read.dateOrder ?? moreCommonConvention(tally, ORDERS) ?? (fileOrder === "both" ? undefined : fileOrder);
    const accepts: Spelling[] = [...DAYS, "instant", dateOrder ?? "dmy"];
    return { dateOrder, accepts, ambiguity: dateOrder ? undefined : ambiguityOf(tally, "dateOrder", ["dmyOrMdy"]) };
  }

  return (tally: Tally, declared?: string): Reading => {
    let sqlType = declared ?? (read.inferSchema === false ? "VARCHAR" : inferredType(tally));
    if (sqlType === "VARCHAR") return AS_TEXT;
    const kind = typeName(sqlType);
    const way: Omit<Reading, "sqlType" | "isPlain"> = ["integer", "number", "decimal"].includes(kind)
      ? numbers(tally)
      : ["date", "timestamp"].includes(kind)
        ? moments(tally)
        : { accepts: [...tally.spellings.keys()] };
    const grouped: Spelling = way.decimal === "," ? "pointOrGroup" : "commaOrGroup";
    if (!declared && sqlType === "DOUBLE" && isAll(tally, [...WHOLES, grouped])) sqlType = "BIGINT";
    const isNearlyPlain =
      countOf(tally, [...(PLAIN[sqlType] ?? []), "missing"]) === countOf(tally) &&
      !tally.isPadded &&
      !(way.decimal === "," && has(tally, ["point", "pointOrGroup"])) &&
      // Under `columns`, NaN is one more way to write a missing value.
      !(declared && !read.schema && has(tally, ["nan"]));
    return { ...way, sqlType, isNearlyPlain, isPlain: isNearlyPlain && !has(tally, ["missing"]) };
  };
}
