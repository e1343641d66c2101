export const PARTITION_STATUSES = ["queued", "running", "computed", "reused", "failed"] as const;

export type PartitionStatus = (typeof PARTITION_STATUSES)[number];

/** The partition column's value, as text. Rows where it is null form a partition too. */
export type PartitionValue = string | null;

export type PartitionCounts = { total: number; computed: number; reused: number; failed: number };

export const partitionName = (column: string, value: PartitionValue) => `${column}=${value ?? "null"}`;

const shown = (count: number) => count.toLocaleString("en-US");

/** For example, "3 of 365 computed". */
export function partitionsText({ total, computed, failed }: PartitionCounts): string {
  return `${shown(computed)} of ${shown(total)} computed${failed > 0 ? `, ${shown(failed)} failed` : ""}`;
}

/** The fraction, from 0 to 1, of the partitions to compute that have finished. */
export const shareDone = ({ total, computed, reused, failed }: PartitionCounts) =>
  (computed + failed) / Math.max(1, total - reused);

/** Sorts integers numerically, other values as text, and null last. A union's rows are in this order. */
export function sortPartitionValues(values: Iterable<PartitionValue>): PartitionValue[] {
  const all = [...new Set(values)];
  const texts = all.filter((value) => value !== null).sort();
  if (texts.every((text) => /^-?\d+$/.test(text))) texts.sort((a, b) => Number(BigInt(a) - BigInt(b)));
  return all.includes(null) ? [...texts, null] : texts;
}
