import { readdir, rm, stat } from "node:fs/promises";
import type { Context } from "@/server/context";
import type { Bucket } from "@/server/store/bucket";
import { type ListedFile, list } from "@/server/store/listing";
import { entriesListed } from "@/server/store/manifests";
import type { Store } from "@/server/store/store";

export const AREAS = ["outputs", "uploads", "sources", "manifests", "parts", "derived", "logs", "code", "exchange"];
/** Its folders hold only links, and so take no room. */
const VIEWS = "views";
/** Files come before their row in Postgres, so a young one that has none may be about to get it. */
export const GRACE_MS = 3_600_000;
const COPIES_KEPT_MS = 24 * 3_600_000;

/**
 * Entries are named area/name. One that is `released` goes at once, and any other that is not `kept` once it is idle. An
 * area's own name in `kept` keeps all of it.
 */
export type FileCleanUp = { kept: Set<string>; released: Set<string>; idleSinceMs: number; dryRun: boolean };

const changedAtMs = (path: string) =>
  stat(path).then(
    ({ ctimeMs }) => ctimeMs,
    () => 0,
  );

/** Returns the files that went. */
export async function cleanFolder(
  store: Store,
  { kept, released, idleSinceMs, dryRun }: FileCleanUp,
): Promise<ListedFile[]> {
  const gone: ListedFile[][] = [];
  for (const area of [...AREAS, VIEWS].filter((each) => !kept.has(each))) {
    for (const name of await readdir(store.absolute(area)).catch(() => [])) {
      const entry = `${area}/${name}`;
      const path = store.absolute(entry);
      const listing = kept.has(entry) ? undefined : await list(path).catch(() => undefined);
      if (!listing) continue;
      const times = await Promise.all([path, store.useMarker(path)].map(changedAtMs));
      const isInUse = [...times, ...listing.files.map((file) => file.changedAtMs)].some((ms) => ms > idleSinceMs);
      if (isInUse && !released.has(entry)) continue;
      if (area !== VIEWS) gone.push(listing.files);
      if (!dryRun) await rm(path, { recursive: true, force: true });
    }
  }
  return gone.flat();
}

export async function cleanBucket(
  bucket: Bucket,
  { kept, released, idleSinceMs, dryRun }: FileCleanUp,
): Promise<ListedFile[]> {
  const gone: ListedFile[][] = [];
  for (const area of AREAS.filter((each) => !kept.has(each))) {
    const { files = [] } = (await bucket.s3.list(`${bucket.url}/${area}`)) ?? {};
    const entryOf = ({ name }: ListedFile) => `${area}/${name.split("/")[0]}`;
    const young = new Set(files.filter((file) => file.changedAtMs > idleSinceMs).map(entryOf));
    gone.push(
      files.filter((file) => !kept.has(entryOf(file)) && (released.has(entryOf(file)) || !young.has(entryOf(file)))),
    );
  }
  if (!dryRun) await bucket.s3.remove(gone.flat().map(({ path }) => path));
  return gone.flat();
}

/** The parts that the views on this machine link to. */
async function partsInViews(store: Store): Promise<Set<string>> {
  const paths: string[] = [];
  for (const id of await readdir(store.absolute(VIEWS)).catch(() => []))
    for (const name of await readdir(store.absolute(`${VIEWS}/${id}`)).catch(() => []))
      paths.push(`manifests/${id}/${name}`);
  return entriesListed(store, paths);
}

/** Lets go of the views that nothing has wanted for a day and, with the store in a bucket, of such copies on this machine. */
export async function dropIdleCopies({ db, store, now }: Context): Promise<void> {
  const oldest = await db.attempt.findFirst({ where: { status: "running" }, orderBy: { startedAt: "asc" } });
  const idleSinceMs = Math.min(now().getTime() - COPIES_KEPT_MS, Number(oldest?.startedAt ?? now()) - GRACE_MS);
  const dropAllBut = (kept: Set<string>) =>
    cleanFolder(store, { kept, released: new Set(), idleSinceMs, dryRun: false });
  await dropAllBut(new Set(AREAS));
  if (store.bucket) await dropAllBut(await partsInViews(store));
}
