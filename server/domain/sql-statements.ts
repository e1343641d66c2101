/** `parameters` are the inputs that the statement binds. `line` is where it starts in the file. */
export type Statement = { text: string; line: number; parameters: string[] };

type Engine = "spark" | "duckdb";

/** Quoted text, inside which a colon or semicolon has no meaning. Spark has backslash escapes; DuckDB only in E'…'. */
const OPAQUE: Record<Engine, string> = {
  spark: String.raw`\b[rR]'[^']*'|'(?:[^'\\]|\\[^])*'|"(?:[^"\\]|\\[^])*"|${"`[^`]*`"}`,
  duckdb: String.raw`\b[eE]'(?:[^'\\]|\\[^])*'|'[^']*'|"[^"]*"|\$(?<tag>\w*)\$[^]*?\$\k<tag>\$`,
};
const COMMENT = String.raw`--.*|/\*[^]*?\*/`;
/** Not a cast, a slice, a field of a struct or a path into JSON. */
const PARAMETER = String.raw`(?<![:\w\])'"}])\:(?<name>[A-Za-z_]\w*)`;

const NATIVE = { spark: (name: string) => `:${name}`, duckdb: (name: string) => `$${name}` };

/** Splits a file into statements, and rewrites each `:name` with `spell`, by default to the engine's own syntax. */
export function splitStatements(sql: string, engine: Engine, spell = NATIVE[engine]): Statement[] {
  const statements: Statement[] = [];
  const tokens = new RegExp(`${COMMENT}|${OPAQUE[engine]}|${PARAMETER}|;|$(?![^])`, "g");
  let current: Statement = { text: "", line: 1, parameters: [] };
  let position = 0;
  for (const { 0: token, index, groups } of sql.matchAll(tokens)) {
    current.text += sql.slice(position, index);
    position = index + token.length;
    if (groups?.name && !current.parameters.includes(groups.name)) current.parameters.push(groups.name);
    if (token !== ";" && token !== "") {
      current.text += groups?.name ? spell(groups.name) : token;
      continue;
    }
    if (current.text.replace(new RegExp(COMMENT, "g"), "").trim()) statements.push(current);
    current = { text: "", line: current.line + current.text.split("\n").length - 1, parameters: [] };
  }
  return statements;
}

/** The query of a jdbc or hive node. It may refer to a value as :name, or as ${name} with or without quotes. */
export function nodeQuery(format: string | undefined, query: string, spell?: (name: string) => string): Statement[] {
  const named = query.replace(/(?<!\$)('?)\$\{(\w+)\}\1/g, " :$2");
  // DuckDB quotes as standard SQL does.
  return splitStatements(named, format === "hive" ? "spark" : "duckdb", spell ?? NATIVE.spark);
}
