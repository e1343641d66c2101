import { LRUCache } from "lru-cache";
import { remembered } from "@/server/domain/remembered";
import type { Transaction } from "@/server/platform/database";
import { ReadChecks } from "./read-checks";

/** The read sets behind the nodes that were lately shown, so that open pages can be told when one stops standing. */

type Services = { db: Transaction; readsKey: string };
type Shown = { projectDir: string; readsId: string; label?: string; change?: string };

const shownIn = remembered((_: Transaction) => new LRUCache<string, Shown>({ max: 500 }));

export function watchReads({ db }: Services, shown: Shown): void {
  shownIn(db).set([shown.projectDir, shown.readsId, shown.label].join("\0"), shown);
}

/** The folders of the projects in which one has another verdict than when it was last shown, or last asked about here. */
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
