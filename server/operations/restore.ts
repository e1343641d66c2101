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
import type { Settings } from "@/server/platform/settings";
import { copyListed, flush } from "@/server/store/copy-files";
import { type Listing, list } from "@/server/store/listing";
import { Store } from "@/server/store/store";
import { type BackupIndex, backupIndex, INDEX } from "./backup";
import { loadTables } from "./database-dump";

type Target = Pick<Settings, "databaseUrl" | "dataDir" | "packageDir" | "store">;

async function unpack(file: string, folder: string): Promise<BackupIndex> {
  await mkdir(folder, { recursive: true });
  const filter = (_: string, entry: object) => "type" in entry && (entry.type === "File" || entry.type === "Directory");
  // Verify the checksum at the end of the file with Node's own gunzip, before anything is unpacked.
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
  if (!index) throw new Error("it is not a Rookery backup, or is from a newer release");
  const listing = await list(join(folder, "store"));
  if (listing?.files.length !== index.files) throw new Error("some of its files are missing");
  await flush(listing);
  return index;
}

/** Restores into an empty database and data folder, atomically. */
export async function restoreBackup(file: string, target: Target): Promise<BackupIndex> {
  const { databaseUrl, dataDir, packageDir } = target;
  const folder = join(dataDir, "restoring");
  const { root, bucket } = new Store(target);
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
        if ((await bucket?.s3.list(bucket.url))?.files.length)
          throw new Refusal("conflict", `${bucket?.url} is not empty. Restore under a new prefix.`);
        await loadTables(client, index.tables, join(folder, "database"));
        const unpacked = (await list(join(folder, "store"))) as Listing;
        if (bucket) await bucket.s3.uploadAll(unpacked.files, bucket.url);
        // A shared folder is on another file system.
        else if (target.store) await flush(await copyListed(unpacked, root));
        else await rm(root, { recursive: true, force: true }).then(() => rename(unpacked.path, root));
      },
    });
    return index;
  } finally {
    await rm(folder, { recursive: true, force: true });
  }
}
