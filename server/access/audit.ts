import type { Context } from "@/server/context";
import { clipped } from "@/server/domain/wording";
import { logger } from "@/server/platform/logger";

type Entry = { actor: string; address: string; action: string; target: string; status: number };

/** The target is truncated, because a caller chooses it. `scenarios` come from the database, and are kept in full. */
type AuditRecord = Entry & { scenarios?: string };

/** The recorded action has already happened, so a failure here must not be reported as a failure of that action. */
export async function audit({ db }: Context, { scenarios, ...entry }: AuditRecord): Promise<void> {
  const target = [clipped(entry.target, 500), scenarios].filter(Boolean).join(" ");
  const data = { ...entry, target: target.replace(/[\0\p{Cs}]/gu, "\uFFFD") };
  await db.audit
    .create({ data })
    .catch((error) => logger.error({ err: error, ...data }, "An audit entry could not be stored"));
}

export async function listAudit(
  { db }: Context,
  { limit, cursor, actor }: { limit: number; cursor?: number; actor?: string },
) {
  const found = await db.audit.findMany({
    where: { id: { lt: cursor }, actor: { contains: actor, mode: "insensitive" } },
    orderBy: { id: "desc" },
    take: limit + 1,
  });
  return {
    items: found.slice(0, limit).map(({ id, at, ...entry }) => ({ ...entry, at: at.toISOString() })),
    nextCursor: found.length > limit ? String(found[limit - 1]?.id) : null,
  };
}
