import { LRUCache } from "lru-cache";
import { remembered } from "@/server/domain/remembered";
import type { Transaction } from "@/server/platform/database";
import { ReadChecks } from "./read-checks";

/** Tracks the read sets of recently shown nodes, so that open pages can be notified when one becomes invalid. */

type Services = { db: Transaction; readsKey: string };
type Shown = { projectDir: string; readsId: string; label?: string; change?: string };

const shownIn = remembered((_: Transaction) => new LRUCache<string, Shown>({ max: 500 }));

export function watchReads({ db }: Services, shown: Shown): void {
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
