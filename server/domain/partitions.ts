export const PARTITION_STATUSES = ["queued", "running", "computed", "reused", "failed"] as const;

export type PartitionStatus = (typeof PARTITION_STATUSES)[number];

/** The value of the column in a partition, as text. Rows without one make a partition too. */
export type PartitionValue = string | null;

export type PartitionCounts = { total: number; computed: number; reused: number; failed: number };

export const partitionName = (column: string, value: PartitionValue) => `${column}=${value ?? "null"}`;

const shown = (count: number) => count.toLocaleString("en-US");

/** Such as: 3 of 365 computed. */
export function partitionsText({ total, computed, failed }: PartitionCounts): string {
  return `${shown(computed)} of ${shown(total)} computed${failed > 0 ? `, ${shown(failed)} failed` : ""}`;
}

/** From 0 to 1: how much of what there is to compute has ended. */
export const shareDone = ({ total, computed, reused, failed }: PartitionCounts) =>
  (computed + failed) / Math.max(1, total - reused);

/** Whole numbers by their size, anything else by its text, and null last. It is the order of a union's rows. */
export function inOrder(values: Iterable<PartitionValue>): PartitionValue[] {
  const all = [...new Set(values)];
  const texts = all.filter((value) => value !== null).sort();
  if (texts.every((text) => /^-?\d+$/.test(text))) texts.sort((a, b) => Number(BigInt(a) - BigInt(b)));
  return all.includes(null) ? [...texts, null] : texts;
}
