import { LRUCache } from "lru-cache";
import type { Transaction, Version } from "@/server/platform/database";

/** Versions are immutable, so recently read ones can be cached. */
const known = new LRUCache<string, Version>({
  maxSize: 32 * 2 ** 20,
  sizeCalculation: ({ value }) => 2000 + (value?.length ?? 0),
});

export function cacheVersion(version: Version): Version {
  known.set(version.id, version);
  return version;
}

export async function versionsById(db: Transaction, ids: string[]): Promise<Map<string, Version>> {
  const found = ids.flatMap((id) => known.get(id) ?? []);
  const missing = ids.filter((id) => !known.has(id));
  if (missing.length > 0)
    found.push(
      ...(await db.$queryRaw<Version[]>`SELECT * FROM "Version" WHERE id = ANY(${missing}::text[])`).map(cacheVersion),
    );
  return new Map(found.map((version) => [version.id, version]));
}
