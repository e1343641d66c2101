import { createReadStream } from "node:fs";
import { mkdir, readFile, rename, rm } from "node:fs/promises";
import { join } from "node:path";
import { Writable } from "node:stream";
import { pipeline } from "node:stream/promises";
import { createGunzip } from "node:zlib";
import { extract } from "tar";
import { messageOf, Refusal } from "@/server/domain/errors";
import { knownMigrations } from "@/server/platform/known-migrations";
import { migrate } from "@/server/platform/migrate";
import { list } from "@/server/store/listing";
import { flush, Store } from "@/server/store/store";
import { type BackupIndex, backupIndex, INDEX } from "./backup";
import { loadTables } from "./database-dump";

type Target = { databaseUrl: string; dataDir: string; packageDir: string };

async function unpack(file: string, folder: string): Promise<BackupIndex> {
  await mkdir(folder, { recursive: true });
  const filter = (_: string, entry: object) => "type" in entry && (entry.type === "File" || entry.type === "Directory");
  // Node's own gunzip checks the sum at the end of the file, before anything is unpacked.
  await pipeline(createReadStream(file), createGunzip(), new Writable({ write: (_, __, done) => done() }));
  extract({
    file,
    cwd: folder,
    sync: true,
    strict: true,
    preserveOwner: false,
    filter,
    maxDecompressionRatio: Number.POSITIVE_INFINITY,
  });
  const index = backupIndex.safeParse(JSON.parse(await readFile(join(folder, INDEX), "utf8").catch(() => "null"))).data;
  if (!index) throw new Error("it is no backup of Rookery, or one of a newer release");
  const listing = await list(join(folder, "store"));
  if (listing?.files.length !== index.files) throw new Error("some of its files are missing");
  await flush(listing);
  return index;
}

/** Into a database and a data folder that hold nothing yet. All of it, or nothing. */
export async function restoreBackup(file: string, { databaseUrl, dataDir, packageDir }: Target): Promise<BackupIndex> {
  const folder = join(dataDir, "restoring");
  const { root } = new Store(dataDir);
  try {
    await rm(folder, { recursive: true, force: true });
    const index = await unpack(file, folder).catch((error) => {
      throw new Refusal("unreadable_data", `${file} cannot be restored: ${messageOf(error)}.`);
    });
    const known = await knownMigrations(packageDir);
    if (!index.migrations.every((name) => known.includes(name)))
      throw new Refusal("conflict", `${file} was made by Rookery ${index.rookery}, which is newer than this one.`);
    await migrate(databaseUrl, packageDir, {
      migrations: index.migrations,
      async load(client) {
        if ((await list(root))?.files.length)
          throw new Refusal("conflict", `${root} is not empty. Restore into a new data folder.`);
        await loadTables(client, index.tables, join(folder, "database"));
        await rm(root, { recursive: true, force: true });
        await rename(join(folder, "store"), root);
      },
    });
    return index;
  } finally {
    await rm(folder, { recursive: true, force: true });
  }
}
