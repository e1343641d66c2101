import { createWriteStream, existsSync, type Stats } from "node:fs";
import { copyFile, mkdir, rename, rm, stat, symlink, writeFile } from "node:fs/promises";
import { dirname, join } from "node:path";
import { pipeline } from "node:stream/promises";
import { create as createTar } from "tar";
import { z } from "zod";
import manifest from "@/package.json";
import { Refusal } from "@/server/domain/errors";
import { TABLES } from "@/server/platform/database";
import { appliedMigrations, connectPostgres } from "@/server/platform/migrate";
import type { Settings } from "@/server/platform/settings";
import { STORE_LOCK } from "@/server/storage/collect-garbage";
import { entriesListed } from "@/server/store/manifests";

import { Store } from "@/server/store/store";
import { dumpTables } from "./database-dump";

export const INDEX = "backup.json";

/** A backup is a gzipped tar of this file, of database/TABLE.jsonl and of store/. */
export const backupIndex = z.object({
  format: z.literal(1),
  rookery: z.string(),
  at: z.string(),
  migrations: z.array(z.string()),
  tables: z.record(z.string().regex(/^\w+$/), z.int()),
  files: z.int(),
});

export type BackupIndex = z.infer<typeof backupIndex>;

const ENTRIES = `SELECT split_part(path, '/', 1) || '/' || split_part(path, '/', 2) AS entry, false AS grows FROM "Version" WHERE path !~ '^(/|s3:)'
  UNION SELECT 'logs/' || id || '.log', status = 'running' OR "endedAt" > now() - interval '1 minute' FROM "Attempt"
  UNION SELECT 'logs/' || attempt.id || '.ipynb', false FROM "Attempt" attempt JOIN "Computation" work ON work.id = "computationId"
    WHERE attempt.status <> 'running' AND "order" #>> '{parts,code}' LIKE '%.ipynb"%'
  UNION SELECT 'parts/' || (hash #>> '{}'), false FROM "PartitionResult", jsonb_path_query(outputs, '$[*].parts[*].hash') AS hash
  UNION SELECT 'code', false UNION SELECT 'packages', false`;

/** A snapshot of the database, and the files that it refers to. Those never change, so runs can continue meanwhile. */
export async function backUp(
  settings: Pick<Settings, "databaseUrl" | "dataDir" | "store">,
  target: string,
): Promise<BackupIndex> {
  if (existsSync(target)) throw new Refusal("conflict", `${target} exists already. Choose another name.`);
  const store = new Store(settings);
  const [stage, draft] = [await store.draftPath(), `${target}.${process.pid}.draft`];
  const client = await connectPostgres(settings.databaseUrl);
  try {
    await client.query("SELECT pg_advisory_lock_shared($1)", [STORE_LOCK]);
    await client.query("BEGIN ISOLATION LEVEL REPEATABLE READ READ ONLY");
    const migrations = await appliedMigrations(client);
    const tables = await dumpTables(client, TABLES, join(stage, "database"));
    const { rows: entries } = await client.query<{ entry: string; grows: boolean }>(ENTRIES);
    const { rows: manifests } = await client.query<{ path: string }>(
      `SELECT path FROM "Version" WHERE path LIKE 'manifests/%'`,
    );
    await client.query("COMMIT");
    const parts = await entriesListed(
      store,
      manifests.map(({ path }) => path),
    );
    for (const { entry } of entries) parts.delete(entry);
    for (const entry of parts) entries.push({ entry, grows: false });

    const statCache = new Map<string, Stats>();
    let files = 0;
    for (const { entry, grows } of entries) {
      const listing = await store.fetchPath(entry);
      for (const file of listing?.files ?? []) {
        const path = join(stage, "store", entry, file.name);
        await mkdir(dirname(path), { recursive: true });
        if (file.name.endsWith(".used") && entry === "code") continue;
        await (grows ? copyFile : symlink)(file.path, path);
        statCache.set(path, Object.assign(await stat(path), { nlink: 1 }));
        files++;
      }
    }
    const index: BackupIndex = {
      format: 1,
      rookery: manifest.version,
      at: new Date().toISOString(),
      migrations,
      tables,
      files,
    };
    await mkdir(join(stage, "store"), { recursive: true });
    await writeFile(join(stage, INDEX), JSON.stringify(index, null, 2));
    const archive = createTar(
      { cwd: stage, gzip: { level: 1 }, follow: true, portable: true, strict: true, statCache },
      [INDEX, "database", "store"],
    );
    await pipeline(archive, createWriteStream(draft, { mode: 0o600, flush: true }));
    await rename(draft, target);
    return index;
  } finally {
    await Promise.all([client.end(), rm(stage, { recursive: true, force: true }), rm(draft, { force: true })]);
  }
}
