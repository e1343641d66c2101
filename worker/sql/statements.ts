import { readFile } from "node:fs/promises";
import { resolve } from "node:path";
import { listed } from "@/server/domain/wording";
import { TaskFailure, type Work } from "@/worker/runners/runner";

/** `parameters` are the inputs that it binds. `line` is where its text begins in the file. */
export type Statement = { text: string; line: number; parameters: string[] };

type Engine = "spark" | "duckdb";

/** What a colon or a semicolon means nothing inside of. Spark escapes with a backslash; DuckDB only in E'…'. */
const OPAQUE: Record<Engine, string> = {
  spark: String.raw`\b[rR]'[^']*'|'(?:[^'\\]|\\[^])*'|"(?:[^"\\]|\\[^])*"|${"`[^`]*`"}`,
  duckdb: String.raw`\b[eE]'(?:[^'\\]|\\[^])*'|'[^']*'|"[^"]*"|\$(?<tag>\w*)\$[^]*?\$\k<tag>\$`,
};
const COMMENT = String.raw`--.*|/\*[^]*?\*/`;
/** Not a cast, a slice, a field of a struct or a path into JSON. */
const PARAMETER = String.raw`(?<![:\w\])'"}])\:(?<name>[A-Za-z_]\w*)`;

/** Splits a file into statements, and writes each `:name` as its engine binds it. No value ever enters the text. */
export function splitStatements(sql: string, engine: Engine): Statement[] {
  const statements: Statement[] = [];
  const tokens = new RegExp(`${COMMENT}|${OPAQUE[engine]}|${PARAMETER}|;|$(?![^])`, "g");
  let current: Statement = { text: "", line: 1, parameters: [] };
  let position = 0;
  for (const { 0: token, index, groups } of sql.matchAll(tokens)) {
    current.text += sql.slice(position, index);
    position = index + token.length;
    if (groups?.name && !current.parameters.includes(groups.name)) current.parameters.push(groups.name);
    if (token !== ";" && token !== "") {
      current.text += groups?.name && engine === "duckdb" ? `$${groups.name}` : token;
      continue;
    }
    if (current.text.replace(new RegExp(COMMENT, "g"), "").trim()) statements.push(current);
    current = { text: "", line: current.line + current.text.split("\n").length - 1, parameters: [] };
  }
  return statements;
}

export async function statementsOf({ task, projectDir, inputs }: Work): Promise<Statement[]> {
  const { file, engine = "spark" } = task;
  const bytes = await readFile(resolve(projectDir, file));
  const sql = new TextDecoder().decode(bytes);
  const refuse = (message: string, line = 1) => new TaskFailure({ code: "bad_input", message, file, line });
  if (/[\0\uFFFD]/.test(sql)) throw refuse(`${file} is not UTF-8 text. Save it as UTF-8.`);
  const statements = splitStatements(sql, engine);
  if (statements.length === 0) throw refuse(`${file} holds no query.`);
  const values = Object.entries(task.inputs).flatMap(([name, node]) =>
    "value" in (inputs.get(node) ?? {}) ? name : [],
  );
  for (const { parameters, text, line } of statements) {
    const unknown = parameters.find((name) => !values.includes(name));
    if (!unknown) continue;
    const above = text.slice(0, text.search(new RegExp(`[:$]${unknown}\\b`))).split("\n").length - 1;
    throw refuse(
      `${file} uses :${unknown}, which matches none of its value inputs (${listed(values) || "it has none"}).`,
      line + above,
    );
  }
  return statements;
}
