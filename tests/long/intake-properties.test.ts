import { gzipSync } from "node:zlib";
import fc from "fast-check";
import iconv from "iconv-lite";
import { expect, test } from "vitest";
import { intake } from "../support/intake";

const { read } = intake();
const RUNS = { seed: 20_240_229, numRuns: Number(process.env.PROPERTY_RUNS ?? 100) };

const unit = fc.constantFrom(..."abXY 07,;|\t\"'\\\n.-=é東😀");
const VALUES = {
  // The letter prevents the string from being read as a number or as a missing-value marker.
  string: fc.tuple(fc.string({ unit, maxLength: 5 }), fc.string({ unit, maxLength: 5 })).map((ends) => ends.join("q")),
  integer: fc.integer({ min: -(10 ** 9), max: 10 ** 9 }),
  number: fc.integer({ min: -(10 ** 8), max: 10 ** 8 }).map((cents) => cents / 100),
  boolean: fc.boolean(),
  date: fc.integer({ min: 0, max: 25_000 }).map((days) => new Date(days * 86_400_000).toISOString().slice(0, 10)),
};

const tables = fc.array(fc.constantFrom(...Object.keys(VALUES)), { minLength: 1, maxLength: 5 }).chain((types) =>
  fc.record({
    types: fc.constant(types),
    // The first column has no gaps, so that no row is empty.
    rows: fc.array(fc.tuple(...types.map((type, at) => (at === 0 ? VALUES[type] : fc.option(VALUES[type])))), {
      minLength: 1,
      maxLength: 15,
    }),
  }),
);

const dialects = fc.record({
  sep: fc.constantFrom(",", ";", "\t", "|"),
  end: fc.constantFrom("\n", "\r\n", "\r"),
  encoding: fc.constantFrom("utf-8", "utf-16le", "utf-16be"),
  signs: fc.constantFrom([".", ""], [".", ","], [",", ""], [",", "."], [",", " "]),
  dates: fc.constantFrom("$1-$2-$3", "$1/$2/$3", "$3.$2.$1", "$2/$3/$1"),
  missing: fc.constantFrom("", "NA", "#N/A"),
  ...Object.fromEntries(
    ["mark", "gzip", "quoteAll", "spaces", "title", "sepLine", "trailing", "gaps", "lastEnd", "declared"].map(
      (flag) => [flag, fc.boolean()],
    ),
  ),
});

function written({ types, rows }, d): Uint8Array {
  const [point, group] = d.signs;
  const figure = (digits: string) =>
    digits
      .replace(/\B(?=(\d{3})+($|\.))/g, "_")
      .replace(".", point)
      .replaceAll("_", group);
  const spell = {
    integer: (n) => figure(String(n)),
    number: (n) => figure(n.toFixed(2)),
    date: (day) => day.replace(/(\d+)-(\d+)-(\d+)/, d.dates),
  };
  const text = (value, type) =>
    value === null ? (type === "string" ? "" : d.missing) : (spell[type] ?? String)(value);
  const cell = (each: string) =>
    d.quoteAll || each.includes(d.sep) || /["\n]|^\s|\s$/.test(each) ? `"${each.replaceAll('"', '""')}"` : each;
  const line = (cells: string[]) =>
    [...cells.map(cell), ...(d.trailing ? [""] : [])].join(d.spaces ? `${d.sep} ` : d.sep);
  const lines = [
    ...(d.sepLine ? [`sep=${d.sep}`] : []),
    ...(d.title && types.length > 1 ? ["Monthly report", ""] : []),
    line(types.map((_, at) => `name${at}`)),
    ...rows.flatMap((row, n) => [
      line(row.map((value, at) => text(value, types[at]))),
      ...(d.gaps && n === 2 ? [""] : []),
    ]),
  ];
  const bytes = iconv.encode(lines.join(d.end) + (d.lastEnd ? d.end : ""), d.encoding, { addBOM: d.mark });
  return d.gzip ? gzipSync(bytes) : bytes;
}

test("any table, written in any dialect, reads back equal", { timeout: 900_000 }, async () => {
  await fc.assert(
    fc.asyncProperty(tables, dialects, async (table, dialect) => {
      const columns = dialect.declared
        ? Object.fromEntries(table.types.map((type, at) => [`name${at}`, type]))
        : undefined;
      const bytes = written(table, dialect);
      // If the reader asks a question, answer it as the user would. Any other rejection fails the test.
      const { rows } = await read(bytes, { columns }).catch((error) => {
        expect(error.message).toMatch(/could be thousands|could come first/);
        return read(bytes, {
          columns,
          read: { decimal: dialect.signs[0], dateOrder: dialect.dates.startsWith("$2") ? "mdy" : "dmy" },
        });
      });
      // A column that contains only NA gives no sign that it was meant to hold numbers.
      const isVoid = (at: number) => !columns && table.rows.every((row) => row[at] === null);
      const known = (row) => row.map((value, at) => (isVoid(at) ? null : value));
      expect(rows.map((row) => known(Object.values(row)))).toEqual(table.rows);
    }),
    RUNS,
  );
});
