import type { TableOptions } from "@/server/domain/node-definition";
import { literal } from "@/server/tables/duckdb";
import { datePatterns, INSTANT, typeName } from "@/server/tables/table";
import { MISSING } from "./cells";

/** The ways in which a value may be written (spellings), with SQL that detects and parses each. */

const GAP = String.raw`[ '’\x{a0}\x{202f}\x{2009}]`;
const SIGN = "[-−]?";
const WHOLE = String.raw`(0|[1-9]\d*)`;
const LEAD = String.raw`[1-9]\d{0,2}`;
const EXPONENT = String.raw`[eE][-+]?\d+`;
const CLOCK = String.raw`\d\d:\d\d:\d\d(\.\d{1,6})?`;
const TIME = String.raw`([T ]|, )\d\d?:\d\d(:\d\d(\.\d{1,6})?)?( ?[AaPp][Mm])?`;
const ISO_DAY = String.raw`\d{4}-\d\d-\d\d`;

const decimals = (point: string, group: string) =>
  String.raw`${SIGN}((${WHOLE}?${point}\d+|${WHOLE}${point})(${EXPONENT})?|${LEAD}((${group}|${GAP})\d{3})+(${point}\d+)?|[1-9]\d?(${group}\d\d)+${group}\d{3}(${point}\d+)?)`;
const matching = (value: string, pattern: string) => `regexp_full_match(${value}, ${literal(pattern)})`;
const casts = (value: string, sqlType: string) => `try_cast(${value} AS ${sqlType}) IS NOT NULL`;

const DAYS = {
  ymd: [String.raw`\d{4}[-/.]\d\d?[-/.]\d\d?`, "%Y %m %d"],
  dmy: [String.raw`\d\d?[-/.]\d\d?[-/.]\d{4}|\d\d?/\d\d?/\d\d|\d\d\.\d\d\.\d\d`, "%d %m %y", "%d %m %Y"],
  mdy: [String.raw`\d\d?[-/.]\d\d?[-/.]\d{4}|\d\d?/\d\d?/\d\d|\d\d\.\d\d\.\d\d`, "%m %d %y", "%m %d %Y"],
  named: [
    String.raw`\d\d?[-. ]+[A-Za-z]{3,9}[-., ]+(\d\d){1,2}|[A-Za-z]{3,9}\.? \d\d?,? \d{4}`,
    ...["%d %b %y", "%d %b %Y", "%d %B %Y", "%b %d %Y", "%B %d %Y"],
  ],
};
const CLOCKS = ["%H:%M", "%H:%M:%S", "%H:%M:%S.%f", "%I:%M%p", "%I:%M:%S%p"];

/** Null if the text is not a date in that order. */
function moment(value: string, order: keyof typeof DAYS): string {
  const [pattern, ...formats] = DAYS[order];
  const day = `regexp_replace(regexp_replace(${value}, ${literal(`(${TIME})$`)}, ''), '[-/., ]+', ' ', 'g')`;
  const time = `upper(regexp_replace(regexp_extract(${value}, ${literal(`(${TIME})$`)}), '^T|[, ]', '', 'g'))`;
  const clock = `try_strptime(coalesce(nullif(${time}, ''), '0:00'), [${CLOCKS.map(literal)}])::TIME`;
  return `CASE WHEN ${matching(value, `(${pattern})(${TIME})?`)} THEN try_strptime(${day}, [${formats.map(literal)}])::DATE + ${clock} END`;
}

const formatted = (value: string, read: TableOptions) =>
  datePatterns(read).map(([option, pattern]) => [option, `try_strptime(${value}, ${pattern})`] as const);

/** Avoids IN, because DuckDB turns a long list into a join, which loses the files' row order in a copy. */
export const isAmong = (value: string, texts: readonly string[]) => `list_contains([${texts.map(literal)}], ${value})`;

export const isMissingSql = (value: string) => isAmong(`lower(${value})`, MISSING);
export const trimmed = (value: string) => `trim(${value}, ${literal(" \t\r\n\u00a0")})`;

const PERCENT = literal(String.raw`(\d)[ \x{a0}\x{202f}]?%\s*$`);
export const hasPercentSign = (value: string) => `regexp_matches(${value}, ${PERCENT})`;
export const withoutPercentSign = (value: string) => `regexp_replace(${value}, ${PERCENT}, '\\1')`;
/** The decimal point is moved in the text, because 1.1 / 100 is not the same float as 0.011. */
export const hundredthOf = (number: string) =>
  `coalesce(try_cast((${number})::VARCHAR || 'e-2' AS DOUBLE), ${number} / 100)`;

/** A value has the first spelling that fits it. */
function tests(value: string) {
  const is = (pattern: string) => matching(value, pattern);
  const [dmy, mdy] = [moment(value, "dmy"), moment(value, "mdy")];
  return {
    whole: is(String.raw`-?(0|[1-9]\d{0,14})`),
    /** More digits than a double holds. */
    long: `${is(`-?${WHOLE}`)} AND ${casts(value, "BIGINT")}`,
    /** 007, +47 or 30 digits: a number only if the node says so. */
    code: is(String.raw`[-+]?\d+|(\+\d|-?0\d)\d*\.\d+`),
    pointOrGroup: is(String.raw`-?${LEAD}\.\d{3}`),
    commaOrGroup: is(String.raw`${SIGN}${LEAD},\d{3}`),
    point: is(String.raw`-?((${WHOLE}?\.\d+|${WHOLE}\.)(${EXPONENT})?|\d${EXPONENT}|Infinity|inf)`),
    nan: `lower(${value}) = 'nan'`,
    missing: isMissingSql(value),
    boolean: `lower(${value}) IN ('true', 'false')`,
    yesNo: `lower(${value}) IN ('yes', 'no', 'y', 'n', 't', 'f')`,
    text: `NOT regexp_matches(${value}, '\\d')`,
    isoDay: `${is(ISO_DAY)} AND ${casts(value, "DATE")}`,
    isoTime: `${is(`${ISO_DAY}[T ]${CLOCK}`)} AND ${casts(value, "TIMESTAMP")}`,
    instant: `${is(String.raw`${ISO_DAY}[T ]${CLOCK}(Z|[-+]\d\d(:?\d\d)?)`)} AND ${casts(value, INSTANT)}`,
    groupedWhole: is(String.raw`${SIGN}${LEAD}(${GAP}\d{3})+|−${WHOLE}`),
    groupedPoint: is(decimals(String.raw`\.`, ",")),
    comma: is(decimals(",", String.raw`\.`)),
    otherDay: `coalesce(${moment(value, "ymd")}, ${moment(value, "named")}) IS NOT NULL OR ${dmy} = ${mdy}`,
    dmyOrMdy: `${dmy} <> ${mdy}`,
    dmy: `${dmy} IS NOT NULL`,
    mdy: `${mdy} IS NOT NULL`,
  };
}

export type Spelling = keyof ReturnType<typeof tests> | "dateformat" | "timestampformat";

export function spellingOf(value: string, read: TableOptions): string {
  const own = formatted(value, read).map(([option, parsed]) => [option, `${parsed} IS NOT NULL`]);
  const cases = [...own, ...Object.entries(tests(value))].map(([name, test]) => `WHEN ${test} THEN '${name}'`);
  return `CASE ${cases.join(" ")} ELSE 'text' END`;
}

/** Checks that cost little more than reading, and that no value of another spelling passes. */
export function quickCheck(value: string, spelling: Spelling): string | undefined {
  const checks: Partial<Record<Spelling, string>> = {
    text: `${value} >= '!' AND NOT suffix(${value}, ' ') AND NOT suffix(${value}, '\t') AND CASE WHEN strlen(${value}) <> length(${value})
      THEN nfc_normalize(${trimmed(value)}) = ${value} ELSE true END`,
    whole: `try_cast(${value} AS BIGINT)::VARCHAR IS NOT DISTINCT FROM ${value}`,
    point: `(try_cast(${value} AS DOUBLE) IS NULL) = (${value} IS NULL) AND NOT suffix(${value}, ' ') AND NOT contains(${value}, '_')
      AND CASE WHEN ${value} BETWEEN '1' AND ':' AND strlen(${value}) <= 15 THEN true WHEN prefix(${value}, '0.') THEN true
        ELSE regexp_full_match(${value}, '-?(0|[1-9][0-9]{0,14}|[1-9]?[0-9]*[.].*|[1-9][eE].*)') AND NOT regexp_matches(${value}, '^-?0[0-9]') END`,
    boolean: `${value} IN ('true', 'false', 'True', 'False', 'TRUE', 'FALSE')`,
    isoDay: `try_cast(${value} AS DATE)::VARCHAR IS NOT DISTINCT FROM ${value} AND strlen(${value}) = 10`,
    isoTime: `(try_cast(${value} AS TIMESTAMP) IS NULL) = (${value} IS NULL) AND ${value} LIKE '____-__-_____:__:__'`,
  };
  return checks[spelling];
}

export type Convention = Pick<TableOptions, "decimal" | "dateOrder">;

/** SQL that converts the value to its type. Null if that is impossible, or would need rounding. */
export function converted(value: string, sqlType: string, read: TableOptions): string {
  const kind = typeName(sqlType);
  if (kind === "boolean")
    return `CASE WHEN ${isAmong(`lower(${value})`, ["true", "yes", "y", "t", "1"])} THEN true
      WHEN ${isAmong(`lower(${value})`, ["false", "no", "n", "f", "0"])} THEN false END`;
  if (kind === "date" || kind === "timestamp") {
    const ways = [
      ...formatted(value, read).map(([, parsed]) => parsed),
      `CASE WHEN ${matching(value, `${ISO_DAY}([T ]${CLOCK}.*)?`)} THEN try_cast(${value} AS ${INSTANT})::TIMESTAMP END`,
      ...(["ymd", "named", read.dateOrder ?? "dmy"] as const).map((order) => moment(value, order)),
    ];
    const parsed = `coalesce(${ways.map((way) => `(${way})::TIMESTAMP`)})`;
    return kind === "date" ? `CASE WHEN ${parsed}::TIME = '00:00' THEN ${parsed}::DATE END` : `${parsed}::${sqlType}`;
  }
  if (!["integer", "number", "decimal"].includes(kind)) return `try_cast(${value} AS ${sqlType})`;
  const bare = `regexp_replace(${value}, ${literal(`${GAP}|[${read.decimal === "," ? "." : ","}]`)}, '', 'g')`;
  const digits = `translate(${bare}, ',−', '.-')`;
  if (kind !== "integer") return `try_cast(${digits} AS ${sqlType})`;
  return `try_cast(nullif(regexp_extract(${digits}, '^([-+]?\\d+)(\\.0*)?$', 1), '') AS ${sqlType})`;
}
