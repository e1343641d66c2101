import type { DuckDBConnection, DuckDBPreparedStatement } from "@duckdb/node-api";
import { messageOf } from "@/server/domain/errors";
import type { Json } from "@/server/domain/json";
import type { NodeType } from "@/server/domain/node-definition";
import type { Statement } from "@/server/domain/sql-statements";
import { hasZone, timestampMs } from "@/server/domain/timestamp";
import { connect, duckDbApi, identifier, openDuckDb } from "@/server/tables/duckdb";
import { relation } from "@/server/tables/table";
import { writeQuery } from "@/server/tables/write-table";
import type { Call } from "@/worker/task/node-protocol";
import { reportReads } from "@/worker/task/read-events";
import { TaskFailure } from "@/worker/task/work";
import { clearFileAccess, fileAccess, logFileAccess, mayOpenFiles } from "./duckdb-reads";

const RESULT = "rookery_result";

/**
 * Names through which a query can change database settings, inspect the catalog or log, attach a file, or run dynamic
 * SQL.
 */
const REACHES_DATABASE =
  /\b((enable|disable|truncate|write|duckdb|pragma|pg|sqlite|json_execute)_\w+|information_schema|memory|show|query(_table)?|read_duckdb)\b|\.(duck|d)?db\b/i;

/** A single query leaves no state outside its own connection. */
const isSelfContained = ([text = "", ...others]: string[]) => others.length === 0 && !REACHES_DATABASE.test(text);

function bindTimestamp(prepared: DuckDBPreparedStatement, at: number, text: string): void {
  const { timestampTZValue, timestampValue } = duckDbApi();
  const fraction = /\.(\d+)/.exec(text)?.[1] ?? "";
  const micros = BigInt(timestampMs(text.replace(/\.\d+/, ""))) * 1000n + BigInt(fraction.padEnd(6, "0").slice(0, 6));
  if (hasZone(text)) prepared.bindTimestampTZ(at, timestampTZValue(micros));
  else prepared.bindTimestamp(at, timestampValue(micros));
}

async function execute(
  connection: DuckDBConnection,
  { inputs }: Call,
  text: string,
  parameters: string[],
): Promise<void> {
  // A prepared statement that reads files is planned twice, so prepare only to bind values or reject a second
  // statement.
  if (!/[$?;]/.test(text)) return void (await connection.run(text));
  const prepared = await connection.prepare(text);
  for (const name of parameters) {
    const { type, value } = inputs[name] as { type: NodeType; value: Json };
    const at = prepared.parameterIndex(name);
    if (type === "integer") prepared.bindBigInt(at, BigInt(value as number));
    else if (type === "number") prepared.bindDouble(at, value as number);
    else if (type === "boolean") prepared.bindBoolean(at, value as boolean);
    else if (type === "date") prepared.bindDate(at, { days: Date.parse(value as string) / 86_400_000 } as never);
    else if (type === "timestamp") bindTimestamp(prepared, at, value as string);
    else prepared.bindVarchar(at, value as string);
  }
  await prepared.run();
}

async function writeResult(connection: DuckDBConnection, path: string): Promise<void> {
  // This takes half as long as DESCRIBE. It omits type parameters, which do not matter here.
  const result = await connection.prepare(`FROM ${RESULT}`);
  const knownColumns = Array.from({ length: result.columnCount }, (_, n) => ({
    name: result.columnName(n),
    sqlType: duckDbApi().DuckDBTypeId[result.columnTypeId(n)],
  }));
  // DuckDB sums integers to 128 bits, which Parquet would round to a double. Spark's sums have 64 bits.
  const cells = knownColumns.map(
    ({ name, sqlType }) => `${identifier(name)}${sqlType === "HUGEINT" ? "::BIGINT" : ""} AS ${identifier(name)}`,
  );
  await writeQuery(connection, `SELECT ${cells} FROM ${RESULT}`, path, "parquet", {
    keepsIntervals: true,
    knownColumns,
  });
}

/**
 * Runs a query in its own database, so that no table, macro or setting outlives it. Opening a database takes longer
 * than running a small partition or trial, so in those cases a self-contained query only gets its own connection.
 */
export async function runQuery(call: Call, statements: Statement[]): Promise<void> {
  const texts = statements.map(({ text }) => text);
  const database = call.isRepeated && isSelfContained(texts) ? undefined : await openDuckDb();
  const connection = await (database?.connect() ?? connect());
  const create = database ? "CREATE" : "CREATE TEMP";
  const [output] = call.outputs;
  const isLogged = mayOpenFiles(texts);
  try {
    for (const [name, input] of Object.entries(call.inputs)) {
      if ("table" in input) await connection.run(`${create} VIEW ${identifier(name)} AS FROM ${relation(input.table)}`);
    }
    if (isLogged) await logFileAccess(connection);
    for (const statement of statements) {
      const keeps = output && statement === statements.at(-1) ? `${create} TABLE ${RESULT} AS ` : "";
      await execute(connection, call, keeps + statement.text, statement.parameters).catch((error) => {
        const text = messageOf(error).replace(keeps, "");
        console.error(text);
        const line = statement.line + Number(/^LINE (\d+):/m.exec(text)?.[1] ?? 1) - 1;
        const message = text.split("\n\nLINE ")[0]?.replace(/^Failed to \w+ statements?: /, "") ?? text;
        throw new TaskFailure({ code: "task_failed", message, file: call.label, line });
      });
    }
    if (!output) return;
    const values = Object.values(call.inputs).flatMap((input) =>
      "value" in input && input.type === "string" ? String(input.value) : [],
    );
    if (isLogged) reportReads(call.reportDir, await fileAccess(connection, texts, values));
    await writeResult(connection, output.path);
    // After a failure the host exits, which discards the log anyway.
    if (isLogged && !database) await clearFileAccess(connection);
  } finally {
    connection.closeSync();
    database?.closeSync();
  }
}
