import { mkdtemp, rm } from "node:fs/promises";
import { tmpdir } from "node:os";
import { join } from "node:path";
import { packageDir } from "@/bin/bootstrap.mjs";
import { startPostgres } from "@/cli/services/embedded-postgres";
import { migrate } from "@/server/platform/migrate";
import { databaseUrl, query } from "./postgres";

/** This server never has to recover from a crash, and no test's database lives long enough to need a vacuum. */
const THROWAWAY_SETTINGS = ["fsync = off", "full_page_writes = off", "autovacuum = off"];

/** One real Postgres for the whole suite, with a migrated template that each test clones. */
export default async function setUp() {
  if (!process.env.TEST_TOOLCHAIN) throw new Error("Run the tests with `npm test`, which does their set-up.");
  const dir = await mkdtemp(join(tmpdir(), "rookery-test-postgres-"));
  const postgres = await startPostgres(dir);
  process.env.TEST_POSTGRES = postgres.url;
  for (const setting of THROWAWAY_SETTINGS) await query(postgres.url, `ALTER SYSTEM SET ${setting}`);
  await query(postgres.url, "SELECT pg_reload_conf()");
  await query(postgres.url, "CREATE DATABASE migrated");
  await migrate(databaseUrl("migrated"), packageDir);
  return async () => {
    await postgres.stop();
    await rm(dir, { recursive: true });
  };
}
