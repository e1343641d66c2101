import { randomBytes, randomUUID } from "node:crypto";
import { readFile } from "node:fs/promises";
import { join } from "node:path";
import { runMigrations } from "bullmq";
import pg from "pg";
import { messageOf, Refusal } from "@/server/domain/errors";
import { sha256 } from "./hash";
import { installEngine } from "./install-engine";
import { knownMigrations } from "./known-migrations";
import { connectionAdvice } from "./postgres-url";

/** "MIGR" */
const MIGRATION_LOCK = 0x4d494752;

/** The table in which Prisma Migrate keeps its record, so that its own commands agree with ours. */
const RECORD = `CREATE TABLE IF NOT EXISTS _prisma_migrations (
  id varchar(36) PRIMARY KEY, checksum varchar(64) NOT NULL, finished_at timestamptz,
  migration_name varchar(255) NOT NULL, logs text, rolled_back_at timestamptz,
  started_at timestamptz NOT NULL DEFAULT now(), applied_steps_count integer NOT NULL DEFAULT 0)`;

export async function connectPostgres(databaseUrl: string): Promise<pg.Client> {
  const client = new pg.Client({ connectionString: databaseUrl, connectionTimeoutMillis: 10_000 });
  // A broken connection also fails the query that is using it.
  client.on("error", () => {});
  await client.connect().catch((error: NodeJS.ErrnoException) => {
    const cause = messageOf(error) || String(error.code);
    throw new Refusal("unavailable", `Cannot connect to Postgres (${cause}): ${connectionAdvice(cause)}.`);
  });
  return client;
}

export async function appliedMigrations(client: pg.Client): Promise<string[]> {
  const record = await client.query("SELECT migration_name FROM _prisma_migrations WHERE finished_at IS NOT NULL");
  return record.rows.map((row) => row.migration_name).sort();
}

async function apply(client: pg.Client, packageDir: string, names: string[]): Promise<void> {
  for (const name of names) {
    const sql = await readFile(join(packageDir, "prisma", "migrations", name, "migration.sql"), "utf8");
    await client.query(sql);
    await client.query(
      `INSERT INTO _prisma_migrations (id, checksum, migration_name, finished_at, applied_steps_count)
       VALUES ($1, $2, $3, now(), 1)`,
      [randomUUID(), sha256(sql), name],
    );
  }
}

/** Rows from a backup. They are loaded into the schema of the backup's time, and then migrated like any others. */
export type Seed = { migrations: string[]; load(client: pg.Client): Promise<void> };

/**
 * Applies Prisma's pending migrations, then BullMQ's. `prisma migrate deploy` takes 3 s, needs a binary from outside
 * npm, and refuses to continue once interrupted. Applying them in one transaction avoids all three problems.
 */
export async function migrate(databaseUrl: string, packageDir: string, seed?: Seed): Promise<void> {
  const known = await knownMigrations(packageDir);
  const client = await connectPostgres(databaseUrl);
  try {
    await client.query("BEGIN");
    await client.query("SELECT pg_advisory_xact_lock($1)", [MIGRATION_LOCK]);
    await client.query(RECORD);
    const applied = await appliedMigrations(client);
    const unknown = applied.find((name) => !known.includes(name));
    if (unknown) {
      throw new Refusal(
        "conflict",
        `This database belongs to a newer Rookery or to another program (it has the migration ${unknown}), so it was left untouched.`,
      );
    }
    if (seed && applied.length > 0)
      throw new Refusal(
        "conflict",
        "Rookery has used this database, so it was left untouched. Restore into a new data folder, or an empty database.",
      );
    await apply(client, packageDir, seed?.migrations ?? []);
    await seed?.load(client);
    await apply(
      client,
      packageDir,
      known.filter((each) => !(seed?.migrations ?? applied).includes(each)),
    );
    await installEngine(client, packageDir);
    await client.query(`INSERT INTO "Installation" (id, name, secret) VALUES (1, $1, $2) ON CONFLICT DO NOTHING`, [
      randomUUID(),
      randomBytes(32).toString("base64url"),
    ]);
    // The backed-up installation may still be running, on the same Redis and with its own store.
    if (seed) await client.query(`UPDATE "Installation" SET name = $1, store = NULL`, [randomUUID()]);
    await client.query("COMMIT");
    await runMigrations(client);
  } finally {
    await client.end();
  }
}
