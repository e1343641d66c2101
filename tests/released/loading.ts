import { cpSync, mkdirSync, readFileSync } from "node:fs";
import { join } from "node:path";
import { gunzipSync } from "node:zlib";
import { extract } from "tar";
import { expect } from "vitest";
import { packageDir } from "@/bin/bootstrap.mjs";
import { sha256 } from "@/server/platform/hash";
import { migrate } from "@/server/platform/migrate";
import { Folder } from "../support/folder";
import { createDatabase, query } from "../support/postgres";
import { rookery } from "../support/rookery";

export function fixturesOf(release: string) {
  const fixture = (name: string) => join(packageDir, "tests/released", release, name);
  return { fixture, unpacked: (name: string) => gunzipSync(readFileSync(fixture(`${name}.gz`))).toString() };
}

/** The release's own tables and rows. Its migrations are read from this checkout, and must not have been edited. */
export async function loadDatabase(url: string, { tables, sequences }) {
  for (const { migration_name: name, checksum } of tables._prisma_migrations) {
    const sql = readFileSync(join(packageDir, "prisma/migrations", name, "migration.sql"), "utf8");
    expect(sha256(sql)).toBe(checksum);
    await query(url, sql);
  }
  await query(
    url,
    `CREATE TABLE _prisma_migrations (id varchar(36) PRIMARY KEY, checksum varchar(64) NOT NULL, finished_at timestamptz,
      migration_name varchar(255) NOT NULL, logs text, rolled_back_at timestamptz,
      started_at timestamptz NOT NULL DEFAULT now(), applied_steps_count integer NOT NULL DEFAULT 0)`,
  );
  // Within one statement the order of the tables does not matter to their foreign keys.
  const inserts = Object.keys(tables).map(
    (name, n) => `t${n} AS (INSERT INTO "${name}" SELECT * FROM json_populate_recordset(NULL::"${name}", $${n + 1}))`,
  );
  const rows = Object.values(tables).map((each) => JSON.stringify(each));
  await query(url, `WITH ${inserts} SELECT 1`, rows);
  for (const { name, last } of sequences) await query(url, "SELECT setval($1, $2)", [`"${name}"`, last]);
}

/** A copy of a fixture's project, and a database with no tables. */
export async function emptyInstallation(projectDir: string) {
  const folder = new Folder();
  cpSync(projectDir, folder.dir, { recursive: true });
  return { folder, database: await createDatabase("template0") };
}

/** This checkout, running on the database and the data folder that a release left. */
export async function upgradedFrom(release: string, project = "project") {
  const { fixture, unpacked } = fixturesOf(release);
  const existing = await emptyInstallation(fixture(project));
  const { folder, database } = existing;
  // An upgrade leaves the project where it was, so the rows must name its folder.
  const dump = JSON.parse(unpacked("database.json").replace(/\/tmp\/(shop|early-shop|daily)\b/g, folder.dir));
  await loadDatabase(database.url, dump);
  mkdirSync(folder.dataDir);
  await extract({ file: fixture("data-folder.tgz"), cwd: folder.dataDir });
  await migrate(database.url, packageDir);
  return { ...(await rookery({}, { existing })), releasedRows: dump.tables };
}
