import type { PartitionValue } from "@/server/domain/partitions";
import type { Transaction } from "@/server/platform/database";
import { hashOf } from "@/server/platform/hash";

/**
 * The list of an attempt's partitions is stored as a content-addressed tree. Node boundaries are chosen by hash rather
 * than by position, so adding or removing one partition creates only the few nodes above it.
 */

export type ListNode = { id: string; children: string[]; keys: string[]; values: PartitionValue[] };

/** Groups average about sixteen entries and have at least two, so that each level is smaller than the one below. */
function grouped<T>(entries: T[], hashFor: (entry: T) => string): T[][] {
  const groups: T[][] = [[]];
  for (const [n, entry] of entries.entries()) {
    const size = groups.at(-1)?.push(entry) ?? 0;
    if (size > 1 && hashFor(entry).endsWith("0") && n < entries.length - 1) groups.push([]);
  }
  return groups;
}

const named = (node: Omit<ListNode, "id">): ListNode => ({ id: hashOf(node), ...node });

/** The root comes last. */
export function listNodes(partitions: { key: string; value: PartitionValue }[]): ListNode[] {
  let level = grouped(partitions, ({ key }) => key).map((group) =>
    named({ children: [], keys: group.map(({ key }) => key), values: group.map(({ value }) => value) }),
  );
  const nodes = [...level];
  while (level.length > 1) {
    level = grouped(level, ({ id }) => id).map((group) =>
      named({ children: group.map(({ id }) => id), keys: [], values: [] }),
    );
    nodes.push(...level);
  }
  return nodes;
}

/** The partitions' values, in order. */
export async function listedValues(db: Transaction, ids: string[]): Promise<PartitionValue[]> {
  const rows = await db.partitionList.findMany({ where: { id: { in: ids } }, omit: { keys: true } });
  const byId = new Map(rows.map((row) => [row.id, row]));
  const children = ids.flatMap((id) => byId.get(id)?.children ?? []);
  return children.length > 0
    ? listedValues(db, children)
    : ids.flatMap((id) => byId.get(id)?.values as PartitionValue[]);
}
