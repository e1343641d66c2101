import { readFileSync } from "node:fs";
import { resolve } from "node:path";
import { type Statement, splitStatements } from "@/server/domain/sql-statements";
import { listed } from "@/server/domain/wording";
import { TaskFailure, type TaskWork } from "@/worker/task/work";

export function statementsOf({ task, projectDir, inputs }: TaskWork): Statement[] {
  const { file, engine = "spark" } = task;
  const bytes = readFileSync(resolve(projectDir, file));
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
