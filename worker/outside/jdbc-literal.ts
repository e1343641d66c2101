import type { Json } from "@/server/domain/json";
import type { NodeDef } from "@/server/domain/node-definition";
import { hasZone } from "@/server/domain/timestamp";
import { valueToText } from "@/server/domain/values";
import { TaskFailure } from "@/worker/task/work";

const quoted = (text: string) => `'${text.replaceAll("'", "''")}'`;
const inHex = (text: string) => `_utf8mb4 X'${Buffer.from(text).toString("hex")}'`;

/** For each database, a form of string literal whose meaning does not depend on any server setting. */
const TEXT: Record<string, (text: string) => string> = {
  postgresql: (text) => `E${quoted(text.replaceAll("\\", "\\\\"))}`,
  mysql: inHex,
  mariadb: inHex,
  // SQL Server drops a backslash together with the line break after it.
  sqlserver: (text) =>
    `(${text
      .split(/(?<=\\)(?=[\r\n])/)
      .map((part) => `N${quoted(part)}`)
      .join(" + ")})`,
  sqlite: quoted,
  oracle: quoted,
  derby: quoted,
  db2: quoted,
  h2: quoted,
};

function timestampLiteral(scheme: string, iso: string): string {
  const moment = iso.replace("T", " ");
  if (scheme === "sqlite") return quoted(moment);
  const zoned = hasZone(moment) ? moment.replace("Z", "+00:00") : undefined;
  // SQL Server reads JDBC's escape as a DATETIME, which has only millisecond precision.
  if (scheme === "sqlserver") return `CAST(${quoted(zoned ?? moment)} AS ${zoned ? "DATETIMEOFFSET" : "DATETIME2"})`;
  if (!zoned) return `{ts ${quoted(moment)}}`;
  // JDBC's escape has no time zone. MariaDB would truncate one, and Oracle would parse with its session's format.
  const [local, offset] = [zoned.slice(0, -6), zoned.slice(-6)];
  if (scheme === "mariadb" || scheme === "mysql")
    return `CONVERT_TZ(${quoted(local)}, ${quoted(offset)}, @@session.time_zone)`;
  return scheme === "oracle" ? `TIMESTAMP ${quoted(`${local} ${offset}`)}` : quoted(zoned);
}

/** Spark's JDBC source takes no parameters, so a value is inlined in the query as one literal of its node's type. */
export function jdbcLiteral(scheme: string, node: NodeDef, value: Json): string {
  // A minus sign binds less tightly than some operators, but LIMIT does not accept parentheses.
  if (node.type === "number" || node.type === "integer") return Number(value) < 0 ? `(${value})` : String(value);
  if (node.type === "boolean") return ["sqlserver", "oracle"].includes(scheme) ? String(Number(value)) : String(value);
  if (node.type === "date") return scheme === "sqlite" ? quoted(String(value)) : `{d ${quoted(String(value))}}`;
  if (node.type === "timestamp") return timestampLiteral(scheme, String(value));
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
