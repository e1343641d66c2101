import { LRUCache } from "lru-cache";
import { memoizeByIdentity } from "@/server/domain/memoize";
import type { Transaction } from "@/server/platform/database";
import { ReadChecks } from "./read-checks";

/** Tracks the read sets of recently shown nodes, so that open pages can be notified when one becomes invalid. */

type Services = { db: Transaction; readsKey: string };
type WatchedReadSet = { projectDir: string; readsId: string; label?: string; change?: string };

const shownIn = memoizeByIdentity((_: Transaction) => new LRUCache<string, WatchedReadSet>({ max: 500 }));

export function watchReads({ db }: Services, shown: WatchedReadSet): void {
  shownIn(db).set([shown.projectDir, shown.readsId, shown.label].join("\0"), shown);
}

/** The project folders in which a read set's verdict has changed since it was last shown or last checked here. */
export async function dirsWithChangedReads(services: Services): Promise<string[]> {
  const checks = new ReadChecks(services);
  const dirs = new Set<string>();
  for (const shown of [...shownIn(services.db).values()]) {
    const { change } = await checks.check(shown.projectDir, shown.readsId, shown.label);
    if (change !== shown.change) dirs.add(shown.projectDir);
    shown.change = change;
  }
  return [...dirs];
}
