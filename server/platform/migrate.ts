import { randomUUID } from "node:crypto";
import { readdir, readFile } from "node:fs/promises";
import { join } from "node:path";
import { runMigrations } from "bullmq";
import pg from "pg";
import { messageOf, Refusal } from "@/server/domain/errors";
import { sha256 } from "./hash";

/** "MIGR" */
const MIGRATION_LOCK = 0x4d494752;

/** The table in which Prisma Migrate keeps its record, so that its own commands agree with ours. */
const RECORD = `CREATE TABLE IF NOT EXISTS _prisma_migrations (
  id varchar(36) PRIMARY KEY, checksum varchar(64) NOT NULL, finished_at timestamptz,
  migration_name varchar(255) NOT NULL, logs text, rolled_back_at timestamptz,
  started_at timestamptz NOT NULL DEFAULT now(), applied_steps_count integer NOT NULL DEFAULT 0)`;

export async function connectPostgres(databaseUrl: string): Promise<pg.Client> {
  const client = new pg.Client({ connectionString: databaseUrl, connectionTimeoutMillis: 10_000 });
  await client.connect().catch((error: NodeJS.ErrnoException) => {
    const cause = messageOf(error) || error.code;
    throw new Refusal("unavailable", `Cannot connect to Postgres (${cause}): check DATABASE_URL.`);
  });
  return client;
}

/**
 * Applies Prisma's pending migrations, then BullMQ's. `prisma migrate deploy` would take 3 s, needs a
 * binary from outside npm and, once interrupted, refuses to go on. One transaction has none of that.
 */
export async function migrate(databaseUrl: string, packageDir: string): Promise<void> {
  const folder = join(packageDir, "prisma", "migrations");
  const known = (await readdir(folder)).filter((name) => /^\d/.test(name)).sort();
  const client = await connectPostgres(databaseUrl);
  try {
    await client.query("BEGIN");
    await client.query("SELECT pg_advisory_xact_lock($1)", [MIGRATION_LOCK]);
    await client.query(RECORD);
    const record = await client.query("SELECT migration_name FROM _prisma_migrations WHERE finished_at IS NOT NULL");
    const applied: string[] = record.rows.map((row) => row.migration_name);
    const unknown = applied.find((name) => !known.includes(name));
    if (unknown) {
      throw new Refusal(
        "conflict",
        `This database belongs to a newer Rookery or to another program (it has the migration ${unknown}), so it was left untouched.`,
      );
    }
    for (const name of known.filter((each) => !applied.includes(each))) {
      const sql = await readFile(join(folder, name, "migration.sql"), "utf8");
      await client.query(sql);
      await client.query(
        `INSERT INTO _prisma_migrations (id, checksum, migration_name, finished_at, applied_steps_count)
         VALUES ($1, $2, $3, now(), 1)`,
        [randomUUID(), sha256(sql), name],
      );
    }
    await client.query(`INSERT INTO "Installation" (id, name) VALUES (1, $1) ON CONFLICT DO NOTHING`, [randomUUID()]);
    await client.query("COMMIT");
    await runMigrations(client);
  } finally {
    await client.end();
  }
}
