import type { DuckDBConnection } from "@duckdb/node-api";
import type { NodeDef } from "@/server/domain/node-definition";
import { matchingChoice } from "@/server/domain/values";
import { listed } from "@/server/domain/wording";
import { identifier, literal } from "@/server/tables/duckdb";
import { type Column, relation, type Table, typeName } from "@/server/tables/table";
import { GAP_SIGNS, isMissing } from "./cells";
import { type Census, countOf, type Tally, takeCensus } from "./census";
import type { EditionRules } from "./edition";
import { type MatchedColumn, matchColumns, type SourceColumn, wantedColumns } from "./match-columns";
import { ambiguityError, quoted } from "./questions";
import { AS_TEXT, MOMENTS, NUMBERS, type Reading, readingsFor } from "./readings";
import { type CellTypes, judgeTextCells, withLongNumbers } from "./sheet-cells";
import {
  converted,
  hasPercentSign,
  hundredthOf,
  isAmong,
  isMissingSql,
  spellingOf,
  trimmed,
  withoutPercentSign,
} from "./spellings";

/** A table as it is in its files, before any value has been interpreted. */
export type RawTable = {
  table: Table;
  /** `text` has no types, `sheet` is text that was written from typed cells, and `json` may have decomposed Unicode. */
  kind: "text" | "sheet" | "json" | "typed";
  sep?: string;
  /** Columns that had no name in the file. */
  unnamed?: string[];
  /** The location of a value's first occurrence, such as "row 12". */
  locate(column: string, value: string): Promise<string>;
  cellsOf?(column: string): CellTypes;
};

/** `sql` is absent if the source column can be read as the type without conversion. */
export type CleanedColumn = Column & { source?: string; sql?: string };
export type ColumnStats = Census & { matched: MatchedColumn[]; tallyOf: Map<MatchedColumn, Tally> };

const MAX_DISTINCT = 10_000;
const AMOUNT = /^[-+(]?(\p{Sc}\s?-?\d[\d\s.,]*|\d[\d\s.,]*[\p{Sc}%])\)?$/u;
const A_VALUE: Record<string, string> = { integer: "whole number", boolean: "true or false", decimal: "number" };

const isText = ({ kind }: RawTable) => kind === "text" || kind === "sheet";
const writtenText = ({ name, sqlType }: Column) =>
  sqlType === "VARCHAR"
    ? identifier(name)
    : sqlType === "JSON"
      ? `(${identifier(name)} ->> '$')`
      : `${identifier(name)}::VARCHAR`;
export const textOf = (source: SourceColumn) =>
  source.hasPercentSigns ? withoutPercentSign(writtenText(source)) : writtenText(source);

/** A typed column is examined only if a cast could change its values. */
function needsStats(raw: RawTable, { source, wanted }: MatchedColumn): boolean {
  if (!source) return false;
  if (source.sqlType === "VARCHAR")
    return raw.kind !== "typed" || (wanted !== undefined && wanted.sqlType !== "VARCHAR");
  if (!wanted) return false;
  const [from, to] = [typeName(source.sqlType), typeName(wanted.sqlType)];
  return (
    from === "json" || (from !== to && to !== "string" && !(to === "number" && ["integer", "decimal"].includes(from)))
  );
}

export async function measureColumns(connection: DuckDBConnection, raw: RawTable, node: NodeDef): Promise<ColumnStats> {
  const matched = matchColumns(raw.table, wantedColumns(node, isText(raw)), isText(raw) && Boolean(node.read?.schema));
  const measured = matched.filter((column) => needsStats(raw, column));
  const counted = measured.map(({ source, wanted }) => ({
    value: textOf(source as Column),
    isText: wanted ? wanted.sqlType === "VARCHAR" : !isText(raw) || node.read?.inferSchema === false,
  }));
  const cells = isText(raw) ? raw.table.schema.columns.filter(({ sqlType }) => sqlType === "VARCHAR").map(textOf) : [];
  const census = await takeCensus(connection, relation(raw.table), counted, node.read ?? {}, cells);
  return { ...census, matched, tallyOf: new Map(measured.map((column, at) => [column, census.tallies[at] as Tally])) };
}

const isGapSign = (value: string) => isAmong(value, GAP_SIGNS);

/** Recounts the columns of figures whose only text is one of `GAP_SIGNS`, treating that sign as a missing value. */
export async function allowGapSigns(
  connection: DuckDBConnection,
  raw: RawTable,
  node: NodeDef,
  { tallyOf }: ColumnStats,
  rules: EditionRules,
): Promise<void> {
  const suspects = [...tallyOf].filter(
    ([, tally]) => isText(raw) && GAP_SIGNS.includes(tally.spellings.get("text")?.example ?? ""),
  );
  if (suspects.length === 0 || !rules.hasFixes) return;
  const values = suspects.map(([{ source }]) => textOf(source as Column));
  const counted = values.map((value) => ({
    value: `CASE WHEN ${isGapSign(trimmed(value))} THEN '' ELSE ${value} END`,
    isText: false,
  }));
  const { tallies } = await takeCensus(connection, relation(raw.table), counted, node.read ?? {}, []);
  for (const [n, [{ name, wanted }, tally]] of suspects.entries()) {
    const [again, sign] = [tallies[n] as Tally, tally.spellings.get("text")?.example ?? ""];
    const isFigures = countOf(again, [...NUMBERS, ...MOMENTS]) > 0 && !again.spellings.has("text");
    // With a declared type the sign used to be rejected, so there is no earlier interpretation to preserve.
    if (!isFigures || !(wanted || rules.usesBetterReading(`${quoted(sign)} in ${name} would be a missing value`)))
      continue;
    again.spellings.set("missing", { count: countOf(again, ["missing"]), example: sign });
    Object.assign(tally, again, { hasGapSigns: true });
  }
}

/** Decides how each column is read, and rejects a value that does not fit. */
export async function cleanColumns(
  connection: DuckDBConnection,
  raw: RawTable,
  node: NodeDef,
  { matched, tallies, tallyOf }: ColumnStats,
  rules: EditionRules,
) {
  const read = node.read ?? {};
  const readingOf = readingsFor(
    tallies,
    read,
    raw.kind !== "text" ? "always" : raw.sep === ";" ? "unknown" : "usually",
  );
  const notes: string[] = [];
  /** For each column: the conventions for its values, beyond their type, that were inferred from the whole table. */
  const conventions: Record<string, unknown[]> = {};
  const byNote = new Map<string, string[]>();
  const note = (what: string, name: string) => byNote.set(what, [...(byNote.get(what) ?? []), name]);
  const values = async (query: string) =>
    (await connection.runAndReadAll(query)).getRows().map(([value]) => String(value));

  /** For example: row 12 has "x" in the column a. */
  async function firstWhere(source: Column, condition: string): Promise<string | undefined> {
    const [value] = await values(
      `SELECT v FROM (SELECT ${trimmed(textOf(source))} AS v FROM ${relation(raw.table)}) WHERE v IS NOT NULL AND (${condition}) LIMIT 1`,
    );
    return value === undefined
      ? undefined
      : `${await raw.locate(source.name, value)} has ${quoted(value)} in the column ${source.name}`;
  }
  const isNot = (spellings: string[]) => `${spellingOf("v", read)} NOT IN (${["missing", ...spellings].map(literal)})`;

  async function typed(
    { name, wanted }: MatchedColumn,
    source: Column,
    tally: Tally,
  ): Promise<Pick<CleanedColumn, "sqlType" | "sql">> {
    let reading: Reading = wanted || isText(raw) ? readingOf(tally, wanted?.sqlType) : AS_TEXT;
    const cells = rules.hasFixes ? raw.cellsOf?.(source.name) : undefined;
    const isKept = cells && !wanted && reading.sqlType !== "VARCHAR" && (await staysText(source, cells));
    if (isKept) reading = AS_TEXT;
    const { ambiguity } = reading;
    // Ambiguity is harmless in a column that the node does not declare.
    if (ambiguity && !wanted && node.columns) reading = AS_TEXT;
    else if (ambiguity) {
      const where = `the column ${source.name} has ${quoted(ambiguity.example)}`;
      throw ambiguity.option === "decimal"
        ? ambiguityError(
            `${where}, which could be thousands or a fraction. Save it without thousands separators`,
            "decimal",
            [".", ","],
          )
        : ambiguityError(
            `${where}, in which the day or the month could come first. Save its dates as YYYY-MM-DD`,
            "dateOrder",
            ["dmy", "mdy"],
          );
    }
    if (!wanted && countOf(tally, [...reading.accepts, "missing"]) < countOf(tally)) reading = AS_TEXT;
    const { sqlType, accepts, isPlain, isNearlyPlain, decimal, dateOrder } = reading;
    conventions[name] = [
      decimal,
      dateOrder,
      sqlType === "VARCHAR" && Boolean(tally.isDecomposed),
      Boolean(cells?.hasLong),
    ];
    if (sqlType === "VARCHAR") {
      if (!wanted && isText(raw) && !ambiguity && !isKept) await noteStrays(source, tally);
      if (tally.isDecomposed) note("Joined accents to their letters", name);
      const text = cells?.hasLong ? withLongNumbers(textOf(source)) : textOf(source);
      const sql = tally.isDecomposed ? `nfc_normalize(${text})` : text;
      return { sqlType, sql: sql === identifier(source.name) ? undefined : sql };
    }
    const has = (...spellings: Reading["accepts"]) => countOf(tally, spellings) > 0;
    if (
      raw.kind === "text" &&
      raw.sep !== "," &&
      !read.decimal &&
      decimal === "." &&
      has("pointOrGroup") &&
      !has("point")
    )
      note("Read a point as the decimal sign", name);
    if (isPlain && source.sqlType === "VARCHAR") return { sqlType };

    const nanIsMissing = wanted && !(read.schema && typeName(sqlType) === "number");
    const missing = (value: string) =>
      `(${isMissingSql(value)}${nanIsMissing ? ` OR lower(${value}) = 'nan'` : ""}${tally.hasGapSigns ? ` OR ${isGapSign(value)}` : ""})`;
    const convert = (value: string) => converted(value, sqlType, { ...read, decimal, dateOrder });
    if (wanted && !isNearlyPlain) {
      const hasOthers = countOf(tally, [...accepts, "missing"]) < countOf(tally);
      const bad = await firstWhere(
        source,
        `NOT ${missing("v")} AND (${convert("v")} IS NULL${hasOthers ? ` OR ${isNot(accepts)}` : ""})`,
      );
      if (bad)
        throw new Error(
          `${bad}, which is not a valid ${A_VALUE[typeName(sqlType)] ?? typeName(sqlType)}${has("dmy") && has("mdy") ? " in the order of the others" : ""}`,
        );
    }
    const word = tally.spellings.get("missing")?.example || (nanIsMissing && tally.spellings.get("nan")?.example);
    if (word) note(`Read ${quoted(word)} as a missing value`, name);
    if (decimal === "," && has("comma", "commaOrGroup") && !read.decimal)
      note("Read a comma as the decimal sign", name);
    if (has("groupedWhole", "groupedPoint", decimal === "," ? "pointOrGroup" : "commaOrGroup"))
      note("Removed thousands separators", name);
    if (has("dmy", "mdy", "dmyOrMdy") && !read.dateOrder)
      note(`Read dates with the ${dateOrder === "dmy" ? "day" : "month"} first`, name);
    else if (has("otherDay"))
      note(`Read such as ${quoted(tally.spellings.get("otherDay")?.example ?? "")} as dates`, name);
    const dated = (["dmy", "mdy", "dmyOrMdy", "otherDay"] as const).map((each) => tally.spellings.get(each)?.example);
    if (dated.some((example) => example && !/\d{4}/.test(example))) {
      const ahead = await firstWhere(
        source,
        `NOT regexp_matches(v, '\\d{4}') AND year(${convert("v")}) > ${new Date().getFullYear()}`,
      );
      if (ahead) notes.push(`Two-digit years fall in 1969 to 2068, so a date lies in the future: ${ahead}.`);
    }
    if (isNearlyPlain) return { sqlType, sql: `try_cast(${textOf(source)} AS ${sqlType})` };
    const value = trimmed(textOf(source));
    return { sqlType, sql: `CASE WHEN NOT ${missing(value)} THEN ${convert(value)} END` };
  }

  /** A workbook records which cells are text, and only the user's explicit read options override that. */
  async function staysText(source: Column, { texts, hasTyped }: CellTypes): Promise<boolean> {
    if (
      texts.length === 0 ||
      read.decimal ||
      read.dateOrder ||
      read.dateFormat ||
      read.timestampFormat ||
      read.inferSchema
    )
      return false;
    // Some of the text cells may be below the table.
    const found = await values(
      `SELECT DISTINCT v FROM (SELECT ${trimmed(textOf(source))} AS v FROM ${relation(raw.table)}) WHERE v IN (${texts.map(literal)}) ORDER BY v`,
    );
    if (found.length === 0) return false;
    const verdict = judgeTextCells(source.name, found, hasTyped, rules);
    notes.push(verdict.note);
    return verdict.isText;
  }

  /**
   * Without a declared type this is not an error, but a user who expected numbers should learn why the column is text.
   */
  async function noteStrays(source: Column, tally: Tally): Promise<void> {
    const { example = "", count = 0 } = tally.spellings.get("text") ?? {};
    if (AMOUNT.test(example) && count >= countOf(tally) * 0.75)
      notes.push(`Read ${source.name} as text, because of the sign in values such as ${quoted(example)}.`);
    for (const family of [NUMBERS, MOMENTS]) {
      const [fitting, all] = [countOf(tally, family), countOf(tally) - countOf(tally, ["missing"])];
      if (fitting === 0 || fitting < all * 0.75 || tally.spellings.has("code")) continue;
      const stray = await firstWhere(source, isNot(family));
      notes.push(`Read ${source.name} as text, because ${stray ?? "its values are not all written in the same way"}.`);
    }
  }

  /** Every value must be missing or match one of the choices, ignoring case and spacing. */
  async function chosen(
    { name, wanted }: MatchedColumn,
    source: Column,
    { sqlType, sql }: Pick<CleanedColumn, "sqlType" | "sql">,
  ): Promise<string | undefined> {
    const choices = wanted?.choices?.map(String) ?? [];
    const refuse = async (condition: string) => {
      const bad = await firstWhere(source, condition);
      if (bad) throw new Error(`${bad}, which is not ${listed(choices.map(quoted), "or")}`);
    };
    const from = relation(raw.table);
    if (sqlType !== "VARCHAR") {
      const [bad] = await values(
        `SELECT ${textOf(source)} FROM ${from} WHERE (${sql ?? identifier(source.name)})::${sqlType} NOT IN (${choices.map(literal)}) LIMIT 1`,
      );
      if (bad !== undefined) await refuse(`v = ${trimmed(literal(bad))}`);
      return sql;
    }
    const others = await values(
      `SELECT DISTINCT v FROM (SELECT ${textOf(source)} AS v FROM ${from}) WHERE v NOT IN (${choices.map(literal)}) LIMIT ${MAX_DISTINCT}`,
    );
    const meant = others
      .sort()
      .map(
        (value) =>
          [
            value,
            matchingChoice(choices, value) ?? (isMissing(value) || /^nan$/i.test(value) ? null : undefined),
          ] as const,
      );
    const bad = meant.filter(([, choice]) => choice === undefined).map(([value]) => trimmed(literal(value)));
    if (bad.length > 0) await refuse(`v IN (${bad.slice(0, 200)})`);
    if (others.length === MAX_DISTINCT)
      throw new Error(`the column ${source.name} has too many different spellings of its choices`);
    for (const [value, choice] of meant.slice(0, 5))
      note(`Read ${quoted(value)} as ${choice ? quoted(choice) : "a missing value"}`, name);
    const cases = meant.map(([value, choice]) => `WHEN ${literal(value)} THEN ${choice ? literal(choice) : "NULL"}`);
    return cases.length > 0 ? `CASE ${textOf(source)} ${cases.join(" ")} ELSE ${textOf(source)} END` : undefined;
  }

  const columns: CleanedColumn[] = [];
  for (const column of matched) {
    const { name, source, wanted } = column;
    const tally = tallyOf.get(column);
    if (!wanted && tally && countOf(tally) === 0 && raw.unnamed?.includes(name)) {
      if (raw.kind === "text") notes.push("Left out a column that has no name and no values.");
      continue;
    }
    const way =
      source && tally ? await typed(column, source, tally) : { sqlType: (wanted ?? (source as Column)).sqlType };
    if (source?.hasPercentSigns) {
      const number = `(${("sql" in way && way.sql) || textOf(source)})::DOUBLE`;
      const sql = `CASE WHEN ${hasPercentSign(writtenText(source))} THEN ${hundredthOf(number)} ELSE ${number} END`;
      Object.assign(way, { sql });
      note("Read percentages as fractions, so that 7% is 0.07", name);
    }
    if (source && wanted?.choices) Object.assign(way, { sql: await chosen(column, source, way) });
    if (source && source.name !== name && read.header !== false)
      note("Matched by name", `${quoted(source.name)} as ${name}`);
    columns.push({ name, source: source?.name, ...way });
  }
  return {
    columns,
    conventions,
    notes: [...new Set(notes), ...[...byNote].map(([what, names]) => `${what}: ${listed(names)}.`)],
  };
}
