import { createReadStream } from "node:fs";
import { appendFile, mkdir } from "node:fs/promises";
import { join } from "node:path";
import { createInterface } from "node:readline";
import pg from "pg";

/**
 * Dumps Rookery's tables as JSON Lines. The embedded Postgres has no pg_dump, and this format is portable between
 * Postgres versions.
 */

const BATCH = { rows: 500, bytes: 8 * 2 ** 20 };
const fileFor = (folder: string, table: string) => join(folder, `${table}.jsonl`);
/** Tables whose rows are useless once the processes that wrote them are gone. */
const TRANSIENT_TABLES = ["Worker", "SignInAttempt"];

/** Each table comes after those that it refers to. */
async function orderedTables(client: pg.Client, ours: string[]): Promise<string[]> {
  const { rows } = await client.query<{ name: string; needs: string[] }>(
    `SELECT relname AS name, ARRAY(SELECT other.relname::text FROM pg_constraint JOIN pg_class other ON other.oid = confrelid
       WHERE conrelid = own.oid AND confrelid <> own.oid) AS needs
     FROM pg_class own WHERE relkind = 'r' AND relnamespace = current_schema()::regnamespace AND relname = ANY($1) ORDER BY 1`,
    [ours.filter((name) => !TRANSIENT_TABLES.includes(name))],
  );
  const ordered = new Set<string>();
  const add = (name: string) => {
    for (const need of rows.find((row) => row.name === name)?.needs ?? []) add(need);
    ordered.add(name);
  };
  for (const { name } of rows) add(name);
  return [...ordered];
}

/**
 * Call this in a transaction with a single snapshot. Returns the row count of each table, in a valid order for loading.
 */
export async function dumpTables(client: pg.Client, tables: string[], folder: string): Promise<Record<string, number>> {
  await mkdir(folder, { recursive: true });
  const counts: Record<string, number> = {};
  for (const table of await orderedTables(client, tables)) {
    await client.query(
      `DECLARE dump NO SCROLL CURSOR FOR SELECT row_to_json(each)::text AS line FROM ${pg.escapeIdentifier(table)} each`,
    );
    let [count, fetched] = [0, 0];
    do {
      // One value may be 16 MiB.
      const { rows } = await client.query<{ line: string }>(`FETCH ${table === "Version" ? 25 : BATCH.rows} FROM dump`);
      await appendFile(fileFor(folder, table), rows.map(({ line }) => `${line}\n`).join(""));
      fetched = rows.length;
      count += fetched;
    } while (fetched > 0);
    await client.query("CLOSE dump");
    counts[table] = count;
  }
  return counts;
}

async function loadTable(client: pg.Client, table: string, folder: string): Promise<number> {
  const name = pg.escapeIdentifier(table);
  let [lines, bytes, count]: [string[], number, number] = [[], 0, 0];
  async function insert(): Promise<void> {
    const { rowCount } = await client.query(
      `INSERT INTO ${name} SELECT * FROM json_populate_recordset(NULL::${name}, $1)`,
      [`[${lines}]`],
    );
    [lines, bytes, count] = [[], 0, count + (rowCount ?? 0)];
  }
  for await (const line of createInterface(createReadStream(fileFor(folder, table)))) {
    bytes += line.length;
    if (lines.push(line) >= BATCH.rows || bytes > BATCH.bytes) await insert();
  }
  await insert();
  const serials = await client.query<{ name: string; sequence: string | null }>(
    "SELECT attname AS name, pg_get_serial_sequence($1, attname) AS sequence FROM pg_attribute WHERE attrelid = $1::regclass AND attnum > 0 AND NOT attisdropped",
    [name],
  );
  for (const column of serials.rows.filter(({ sequence }) => sequence))
    await client.query(`SELECT setval($1, max(${pg.escapeIdentifier(column.name)})) FROM ${name}`, [column.sequence]);
  return count;
}

export async function loadTables(client: pg.Client, counts: Record<string, number>, folder: string): Promise<void> {
  for (const [table, expected] of Object.entries(counts)) {
    if ((await loadTable(client, table, folder)) !== expected) throw new Error(`the table ${table} is incomplete`);
  }
  // Results without a computation take their ranks from this sequence too.
  await client.query(
    `SELECT setval('"Computation_seq_seq"', greatest((SELECT max(seq) FROM "Computation"), (SELECT max(rank) FROM "Result"), 1))`,
  );
}
