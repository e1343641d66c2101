import { isAbsolute } from "node:path";
import { LRUCache } from "lru-cache";
import { type Observations, observationKey } from "@/server/keys/read-checks";
import { observe, type Read, type ReadSet } from "@/server/keys/read-set";

/**
 * Files and variables that only this worker can see. It reports their state with each heartbeat, so that pages can tell
 * which results are stale.
 */
export class WorkerObservations {
  private readonly files = new LRUCache<string, { projectDir: string; read: Read }>({ max: 2000 });

  constructor(private readonly readsKey: string) {}

  /** Tracks the reads of a result that this worker computed or validated for a run from another host or folder. */
  watch({ reads }: Pick<ReadSet, "reads">, projectDir: string): void {
    const outsideLast = reads.toSorted((a, b) => Number(isAbsolute(a.name)) - Number(isAbsolute(b.name)));
    for (const read of outsideLast)
      if (read.kind !== "variable") this.files.set(observationKey(read), { projectDir, read });
  }

  async current(): Promise<Observations> {
    const observations: Observations = {};
    for (const name of Object.keys(process.env)) {
      const read = { kind: "variable", name } as const;
      observations[observationKey(read)] = await observe(this.readsKey, "", read);
    }
    for (const [key, { projectDir, read }] of [...this.files])
      observations[key] = await observe(this.readsKey, projectDir, read, read.fingerprint);
    return observations;
  }
}
