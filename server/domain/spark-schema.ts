/** Translates Spark's schemas and date patterns for DuckDB. Both functions throw an Error that says what is wrong. */

const SIMPLE: Record<string, string> = {
  STRING: "VARCHAR",
  VARCHAR: "VARCHAR",
  CHAR: "VARCHAR",
  BOOLEAN: "BOOLEAN",
  BINARY: "BLOB",
  TINYINT: "TINYINT",
  BYTE: "TINYINT",
  SMALLINT: "SMALLINT",
  SHORT: "SMALLINT",
  INT: "INTEGER",
  INTEGER: "INTEGER",
  BIGINT: "BIGINT",
  LONG: "BIGINT",
  FLOAT: "FLOAT",
  REAL: "FLOAT",
  DOUBLE: "DOUBLE",
  DATE: "DATE",
  TIMESTAMP: "TIMESTAMP WITH TIME ZONE",
  TIMESTAMP_LTZ: "TIMESTAMP WITH TIME ZONE",
  TIMESTAMP_NTZ: "TIMESTAMP",
};

/** Parses a schema such as "id BIGINT, tags ARRAY<STRING>". */
export function parseSchema(ddl: string): { name: string; sqlType: string }[] {
  const tokens = ddl.match(/`(?:[^`]|``)*`|[\p{L}\d_]+|\S/gu) ?? [];
  let at = 0;
  const takes = (token: string) => tokens[at]?.toUpperCase() === token && ++at > 0;
  function need(pattern: RegExp, what: string): string {
    const token = tokens[at++];
    if (token !== undefined && pattern.test(token)) return token;
    throw new Error(
      `Expected ${what}, not ${token === undefined ? "the end" : `"${token}"`}. Write it as: id BIGINT, name STRING.`,
    );
  }
  function between<T>(open: string, close: string, read: () => T): T[] {
    need(new RegExp(`[${open}]`), open);
    const items = [read()];
    while (takes(",")) items.push(read());
    need(new RegExp(`[${close}]`), close);
    return items;
  }
  function type(): string {
    if (takes("ARRAY")) return `${between("<", ">", type)[0]}[]`;
    if (takes("MAP")) return `MAP(${between("<", ">", type).join(", ")})`;
    if (takes("STRUCT"))
      return `STRUCT(${between("<", ">", field)
        .map(({ name, sqlType }) => `"${name.replaceAll('"', '""')}" ${sqlType}`)
        .join(", ")})`;
    const word = need(new RegExp(`^(DECIMAL|NUMERIC|${Object.keys(SIMPLE).join("|")})$`, "i"), "a type").toUpperCase();
    const [precision = "10", scale = "0"] =
      tokens[at] === "(" ? between("(", ")", () => need(/^\d+$/, "a number")) : [];
    return SIMPLE[word] ?? `DECIMAL(${precision},${scale})`;
  }
  function field(): { name: string; sqlType: string } {
    const name = need(/^(`.+`|[\p{L}\d_]+)$/su, "a column's name")
      .replace(/^`|`$/g, "")
      .replaceAll("``", "`");
    takes(":");
    const sqlType = type();
    if (takes("NOT")) need(/^NULL$/i, "NULL");
    return { name, sqlType };
  }
  const columns = [field()];
  while (at < tokens.length && need(/,/, "a comma")) columns.push(field());
  return columns;
}

const PATTERN_LETTERS: Record<string, string> = {
  yyyy: "%Y",
  yy: "%y",
  MMMM: "%B",
  MMM: "%b",
  MM: "%m",
  M: "%-m",
  dd: "%d",
  d: "%-d",
  EEEE: "%A",
  EEE: "%a",
  HH: "%H",
  H: "%-H",
  hh: "%I",
  h: "%-I",
  mm: "%M",
  ss: "%S",
  SSS: "%g",
  SSSSSS: "%f",
  a: "%p",
  XXX: "%z",
  XX: "%z",
  X: "%z",
  Z: "%z",
};

/** Converts "dd.MM.yyyy" to "%d.%m.%Y". */
export function strftimePattern(pattern: string): string {
  return pattern.replace(/'([^']*)'|([A-Za-z])\2*|%/g, (part, quoted: string | undefined) => {
    if (quoted !== undefined || part === "%") return (quoted ?? part).replaceAll("%", "%%");
    const known = PATTERN_LETTERS[part];
    if (!known)
      throw new Error(`"${part}" is not known in a date pattern. Use ${Object.keys(PATTERN_LETTERS).join(", ")}.`);
    return known;
  });
}
