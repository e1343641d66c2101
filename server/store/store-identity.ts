import { mkdir, readFile, writeFile } from "node:fs/promises";
import { hostname } from "node:os";
import { text } from "node:stream/consumers";
import { Refusal } from "@/server/domain/errors";
import { connectPostgres } from "@/server/platform/migrate";
import type { Settings } from "@/server/platform/settings";
import { Store } from "./store";

const IDENTITY_FILE = "installation";

async function readMark({ bucket }: Store, path: string): Promise<string | undefined> {
  if (!bucket) return readFile(path, "utf8").catch(() => undefined);
  const [file] = (await bucket.list(path))?.files ?? [];
  return file && text(await bucket.s3.read(file));
}

/**
 * A database and a store belong together. A worker with another store would publish results that nobody else can read,
 * and a second database's clean-up would delete files that the first refers to. The first process marks both.
 */
export async function pairStore(settings: Pick<Settings, "databaseUrl" | "dataDir" | "store">): Promise<void> {
  const store = new Store(settings);
  const path = store.absolute(IDENTITY_FILE);
  const place = store.bucket?.url ?? `${store.root} on ${hostname()}`;
  const client = await connectPostgres(settings.databaseUrl);
  try {
    await client.query("BEGIN");
    const { rows } = await client.query<{ name: string; store: string | null }>(
      `SELECT name, store FROM "Installation" FOR UPDATE`,
    );
    const { name = "", store: known } = rows[0] ?? {};
    const mark = (await readMark(store, path))?.trim();
    const isOurs = mark === name;
    if (mark && !isOurs && settings.store)
      throw new Refusal(
        "conflict",
        `The store at ${place} belongs to another database. Check DATABASE_URL, or give this one a store of its own with ROOKERY_STORE.`,
      );
    if (!isOurs && known && known !== place)
      throw new Refusal(
        "conflict",
        `This database keeps its files at ${known}, not at ${place}. Set ROOKERY_STORE to a bucket or a shared folder that holds them all. If they are lost, put "${name}" into a file named ${IDENTITY_FILE} in the new store.`,
      );
    if (known !== place) await client.query(`UPDATE "Installation" SET store = $1`, [place]);
    if (!isOurs && store.bucket) await store.bucket.s3.upload(Buffer.from(name), store.bucket.uri(path));
    else if (!isOurs) await mkdir(store.root, { recursive: true }).then(() => writeFile(path, name));
    await client.query("COMMIT");
  } finally {
    await client.end();
  }
}
