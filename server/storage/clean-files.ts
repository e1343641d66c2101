import { readdir, rm, stat } from "node:fs/promises";
import pMap from "p-map";
import type { Context } from "@/server/context";
import type { Bucket } from "@/server/store/bucket";
import { type ListedFile, list } from "@/server/store/listing";
import { entriesListed } from "@/server/store/manifests";
import type { Store } from "@/server/store/store";

export const AREAS = ["outputs", "uploads", "sources", "manifests", "parts", "derived", "logs", "code", "exchange"];
/** The folders in this area hold only links, and so take no space. */
const VIEWS = "views";
/** Files are written before their row in Postgres, so a recent file without a row may be about to get one. */
export const GRACE_MS = 3_600_000;
const COPIES_KEPT_MS = 24 * 3_600_000;

/** Entries in these areas are content-addressed, so one that was unused a moment ago may be in use again. */
const SHARED_AREAS = ["parts", "code"];
const ENTRIES_PER_STEP = 250;

/** Calls `step` with the entries that are in use again, or does not call it if nothing in the area may be deleted now. */
export type GuardedStep = (area: string, step: (reused: Set<string>) => Promise<void>) => Promise<void>;

/**
 * Entries are named area/name. An entry in `released` is deleted immediately, and any other that is not in `kept` once
 * it is idle. An area's name in `kept` keeps the whole area.
 */
export type FileCleanUp = {
  kept: Set<string>;
  released: Set<string>;
  idleSinceMs: number;
  dryRun: boolean;
  guard?: GuardedStep;
};

type UnusedEntry = { entry: string; files: ListedFile[] };

const changedAtMs = (path: string) =>
  stat(path).then(
    ({ ctimeMs }) => ctimeMs,
    () => 0,
  );

/** Returns the files that were deleted. */
async function deleteInSteps(
  area: string,
  unused: UnusedEntry[],
  { dryRun, guard }: FileCleanUp,
  remove: (some: UnusedEntry[]) => Promise<unknown>,
): Promise<ListedFile[]> {
  if (dryRun) return unused.flatMap(({ files }) => files);
  const deleted: UnusedEntry[] = [];
  for (let first = 0; first < unused.length; first += ENTRIES_PER_STEP) {
    async function step(reused = new Set<string>()): Promise<void> {
      const some = unused.slice(first, first + ENTRIES_PER_STEP).filter(({ entry }) => !reused.has(entry));
      await remove(some);
      deleted.push(...some);
    }
    await (guard && SHARED_AREAS.includes(area) ? guard(area, step) : step());
  }
  return deleted.flatMap(({ files }) => files);
}

/** Returns the files that were deleted. */
export async function cleanFolder(store: Store, cleanUp: FileCleanUp): Promise<ListedFile[]> {
  const { kept, released, idleSinceMs } = cleanUp;
  async function ifUnused(entry: string): Promise<UnusedEntry[]> {
    const path = store.absolute(entry);
    const listing = await list(path).catch(() => undefined);
    if (!listing) return [];
    const times = await Promise.all([path, store.useMarker(path)].map(changedAtMs));
    const isInUse = [...times, ...listing.files.map((file) => file.changedAtMs)].some((ms) => ms > idleSinceMs);
    return isInUse && !released.has(entry) ? [] : [{ entry, files: listing.files }];
  }
  const remove = (some: UnusedEntry[]) =>
    pMap(some, ({ entry }) => rm(store.absolute(entry), { recursive: true, force: true }), { concurrency: 4 });

  const gone: ListedFile[][] = [];
  for (const area of [...AREAS, VIEWS].filter((each) => !kept.has(each))) {
    const names = await readdir(store.absolute(area)).catch(() => []);
    const entries = names.map((name) => `${area}/${name}`).filter((entry) => !kept.has(entry));
    // An entry that is protected only by its modification time is deleted right after that time has been read.
    const atOnce = SHARED_AREAS.includes(area) ? ENTRIES_PER_STEP : 1;
    for (let first = 0; first < entries.length; first += atOnce) {
      const unused = (await Promise.all(entries.slice(first, first + atOnce).map(ifUnused))).flat();
      const files = await deleteInSteps(area, unused, cleanUp, remove);
      if (area !== VIEWS) gone.push(files);
    }
  }
  return gone.flat();
}

export async function cleanBucket(bucket: Bucket, cleanUp: FileCleanUp): Promise<ListedFile[]> {
  const { kept, released, idleSinceMs } = cleanUp;
  const remove = (some: UnusedEntry[]) => bucket.s3.remove(some.flatMap(({ files }) => files.map(({ path }) => path)));
  const gone: ListedFile[][] = [];
  for (const area of AREAS.filter((each) => !kept.has(each))) {
    const { files = [] } = (await bucket.s3.list(`${bucket.url}/${area}`)) ?? {};
    const entryOf = ({ name }: ListedFile) => `${area}/${name.split("/")[0]}`;
    const young = new Set(files.filter((file) => file.changedAtMs > idleSinceMs).map(entryOf));
    const unused = files
      .map((file) => ({ entry: entryOf(file), files: [file] }))
      .filter(({ entry }) => !kept.has(entry) && (released.has(entry) || !young.has(entry)));
    gone.push(await deleteInSteps(area, unused, cleanUp, remove));
  }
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

/** Deletes the views that have not been used for a day and, if the store is a bucket, equally idle local copies. */
export async function dropIdleCopies({ db, store, now }: Context): Promise<void> {
  const oldest = await db.attempt.findFirst({ where: { status: "running" }, orderBy: { startedAt: "asc" } });
  const idleSinceMs = Math.min(now().getTime() - COPIES_KEPT_MS, Number(oldest?.startedAt ?? now()) - GRACE_MS);
  const dropAllBut = (kept: Set<string>) =>
    cleanFolder(store, { kept, released: new Set(), idleSinceMs, dryRun: false });
  await dropAllBut(new Set(AREAS));
  if (store.bucket) await dropAllBut(await partsInViews(store));
}
