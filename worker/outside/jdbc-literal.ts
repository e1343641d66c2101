import type { Json, NodeDef } from "@/server/domain/definition";
import { hasZone } from "@/server/domain/timestamp";
import { valueToText } from "@/server/domain/values";
import { TaskFailure } from "@/worker/runners/runner";

const quoted = (text: string) => `'${text.replaceAll("'", "''")}'`;
const inHex = (text: string) => `_utf8mb4 X'${Buffer.from(text).toString("hex")}'`;

/** For each database, a way to write text that no setting of the server can make mean anything else. */
const TEXT: Record<string, (text: string) => string> = {
  postgresql: (text) => `E${quoted(text.replaceAll("\\", "\\\\"))}`,
  mysql: inHex,
  mariadb: inHex,
  sqlserver: (text) => `N${quoted(text)}`,
  sqlite: quoted,
  oracle: quoted,
  derby: quoted,
  db2: quoted,
  h2: quoted,
};

/** Spark's JDBC source takes no parameters, so a value enters the query as one literal of its node's type. */
export function jdbcLiteral(scheme: string, node: NodeDef, value: Json): string {
  // In brackets, or a minus before a negative number would begin a comment.
  if (node.type === "number" || node.type === "integer") return `(${value})`;
  if (node.type === "boolean") return ["sqlserver", "oracle"].includes(scheme) ? String(Number(value)) : String(value);
  if (node.type === "date") return scheme === "sqlite" ? quoted(String(value)) : `{d ${quoted(String(value))}}`;
  if (node.type === "timestamp" && scheme !== "sqlite") {
    const moment = String(value).replace("T", " ");
    // JDBC's own escape has no zone.
    return hasZone(moment) ? quoted(moment.replace("Z", "+00:00")) : `{ts ${quoted(moment)}}`;
  }
  if (node.type === "timestamp") return quoted(String(value).replace("T", " "));
  const text = valueToText(node, value);
  const write = Object.hasOwn(TEXT, scheme) ? TEXT[scheme] : undefined;
  if (text.includes("\0") || (!write && text.includes("\\"))) {
    const what = text.includes("\0") ? "a NUL character" : "a backslash";
    throw new TaskFailure({
      code: "bad_input",
      message: `${node.name} holds ${what}, which cannot be put safely into a query for ${scheme}.`,
    });
  }
  return (write ?? quoted)(text);
}
