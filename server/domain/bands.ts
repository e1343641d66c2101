import type { Json } from "./json";
import type { GroupSum } from "./study";

/** Interpolates linearly like NumPy's default method, which the simulation's own percentiles use. */
function percentile(sorted: Float64Array, share: number): number {
  const place = share * (sorted.length - 1);
  const [low = 0, high = 0] = [sorted[Math.floor(place)], sorted[Math.ceil(place)]];
  return low + (high - low) * (place % 1);
}

function compareKeys(a: Json[], b: Json[]): number {
  const at = a.findIndex((key, n) => key !== b[n]);
  const [one, other] = [a[at] ?? null, b[at] ?? null];
  return at < 0 ? 0 : one === null ? 1 : other === null || one < other ? -1 : 1;
}

/** Collects the sums of a simulation's trials by group. A group with no rows in a trial has the sum 0 in that trial. */
export class Bands {
  private readonly groups = new Map<string, { keys: Json[]; sums: Float64Array }>();
  private added = 0;

  constructor(
    private readonly by: string[],
    private readonly trials: number,
  ) {}

  get size(): number {
    return this.groups.size;
  }

  addTrial(sums: GroupSum[]): void {
    for (const [keys, sum] of sums) {
      const id = JSON.stringify(keys);
      const group = this.groups.get(id) ?? { keys, sums: new Float64Array(this.trials) };
      this.groups.set(id, group);
      group.sums[this.added] = sum ?? 0;
    }
    this.added++;
  }

  /** Sorted by the groups' values. `base` holds the sums of the scenario itself. */
  summarize(base?: GroupSum[]) {
    const own = base && new Map(base.map(([keys, sum]) => [JSON.stringify(keys), sum]));
    const ordered = [...this.groups].sort(([, a], [, b]) => compareKeys(a.keys, b.keys));
    return ordered.map(([id, { keys, sums }]) => {
      const sorted = sums.slice(0, this.added).sort();
      const mean = sorted.reduce((sum, each) => sum + each, 0) / sorted.length;
      const squares = sorted.reduce((sum, each) => sum + (each - mean) ** 2, 0);
      return {
        group: Object.fromEntries(this.by.map((name, n) => [name, keys[n] ?? null])),
        mean,
        sd: Math.sqrt(squares / Math.max(1, sorted.length - 1)),
        p10: percentile(sorted, 0.1),
        p50: percentile(sorted, 0.5),
        p90: percentile(sorted, 0.9),
        base: own && (own.get(id) ?? 0),
      };
    });
  }
}
