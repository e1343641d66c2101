import { readFileSync } from "node:fs";
import { join } from "node:path";
import { connectPostgres } from "@/server/platform/migrate";

/** The database that a running Rookery keeps in this data folder. */
export const databaseUrlOf = (dataDir: string): string =>
  JSON.parse(readFileSync(join(dataDir, "instance.json"), "utf8")).settings.databaseUrl;

/** Every row and sequence of a database at one instant, as JSON. */
export async function dumpDatabase(databaseUrl: string): Promise<string> {
  const client = await connectPostgres(databaseUrl);
  const query = async (sql: string) => (await client.query(sql)).rows;
  try {
    await query("BEGIN ISOLATION LEVEL REPEATABLE READ");
    const tables: Record<string, { sights?: object }[]> = {};
    for (const { name } of await query("SELECT tablename AS name FROM pg_tables WHERE schemaname = 'public'"))
      tables[name] = (await query(`SELECT coalesce(json_agg(t), '[]') AS rows FROM "${name}" t`))[0].rows;
    // These name the environment variables of the machine that makes the fixture.
    for (const worker of tables.Worker) worker.sights &&= {};
    const sequences = await query(
      "SELECT sequencename AS name, last_value AS last FROM pg_sequences WHERE schemaname = 'public' AND last_value > 0",
    );
    return JSON.stringify({ tables, sequences });
  } finally {
    await client.end();
  }
}
