import { hostname } from "node:os";
import { isAbsolute } from "node:path";
import { LRUCache } from "lru-cache";
import { counted, listed } from "@/server/domain/wording";
import type { Transaction } from "@/server/platform/database";
import { MISSING, observe, type Read, type ReadSet } from "./read-set";

/** Checks whether the files and variables that a result's task read are unchanged. */

type Services = { db: Transaction; readsKey: string };

/** Fingerprints that a worker publishes for the things that only it can see, by `observationKey`. */
export type Observations = Record<string, string>;

/** `change` is why the result is stale. `needsWorker`: some reads can be checked only where the task would run. */
export type ReadsVerdict = { change?: string; needsWorker?: boolean };

const MAX_NAMED_CHANGES = 3;

/** A read set's id is the hash of its body, so a cached entry never changes. */
const sets = new LRUCache<string, ReadSet>({ maxSize: 300_000, sizeCalculation: ({ reads }) => reads.length + 1 });

export async function readSetById({ db }: Pick<Services, "db">, id: string): Promise<ReadSet | undefined> {
  if (!sets.has(id)) {
    const [row] = await db.$queryRaw<{ body: string }[]>`SELECT body FROM "ReadSet" WHERE id = ${id}`;
    const set: ReadSet | undefined = row && JSON.parse(row.body);
    sets.set(id, set);
    return set;
  }
  return sets.get(id);
}

export const observationKey = ({ kind, name }: Pick<Read, "kind" | "name">) => `${kind} ${name}`;

function describe({ kind, name, fingerprint }: Read, now: string): string {
  if (kind === "variable") return `the variable ${name} has changed`;
  if (kind === "glob") return `the files that match ${name} have changed`;
  if (now === MISSING) return `${name} is gone`;
  if (fingerprint === MISSING) return `${name} has appeared`;
  if (kind === "size") return `the size of ${name} has changed`;
  if (kind === "time") return `the time or the size of ${name} has changed`;
  if (kind === "link") return `the link ${name} has changed`;
  return kind === "listing"
    ? `the files in ${name === "." ? "the project's folder" : name} have changed`
    : `${name} has changed`;
}

function asReason(changes: string[]): string | undefined {
  const more =
    changes.length > MAX_NAMED_CHANGES
      ? [`${counted(changes.length - MAX_NAMED_CHANGES, "more thing")} that it read`]
      : [];
  return listed([...changes.slice(0, MAX_NAMED_CHANGES), ...more]) || undefined;
}

/** The checks of one request. Each file or variable is examined once, however many results read it. */
export class ReadChecks {
  private readonly verdicts = new Map<string, Promise<ReadsVerdict>>();
  private readonly observations = new Map<string, Promise<string>>();
  private workers?: Promise<{ about: { host: string; labels: string[] }; observations: Observations }[]>;

  /** `isOnWorker`: this is the worker that would run the task, so its own observations are conclusive. */
  constructor(
    private readonly services: Services,
    private readonly isOnWorker = false,
  ) {}

  /** `label` is the one that a worker needs to run the task. */
  check(projectDir: string, readsId: string | null, label?: string): Promise<ReadsVerdict> {
    if (!readsId) return Promise.resolve({});
    const key = [projectDir, readsId, label].join("\0");
    if (!this.verdicts.has(key)) this.verdicts.set(key, this.judge(projectDir, readsId, label));
    return this.verdicts.get(key) as Promise<ReadsVerdict>;
  }

  private observeOnce(projectDir: string, read: Read): Promise<string> {
    const key = `${projectDir}\0${observationKey(read)}\0${read.byStamp}\0${read.own}\0${read.withKinds}`;
    if (!this.observations.has(key))
      this.observations.set(key, observe(this.services.readsKey, projectDir, read, read.fingerprint));
    return this.observations.get(key) as Promise<string>;
  }

  /** The fingerprint last reported by the workers that could run the task. Undefined if none has reported one. */
  private async seenByWorkers(set: ReadSet, read: Read, label?: string): Promise<string | undefined> {
    this.workers ??= this.services.db.$queryRaw`SELECT about, observations FROM "Worker" WHERE "expiresAt" > now()`;
    const seen = (await this.workers).flatMap(({ about, observations }) => {
      if (read.kind !== "variable") return about.host === set.host ? (observations[observationKey(read)] ?? []) : [];
      return !label || about.labels.includes(label) ? (observations[observationKey(read)] ?? MISSING) : [];
    });
    return seen.includes(read.fingerprint) ? read.fingerprint : seen[0];
  }

  private async judge(projectDir: string, readsId: string, label?: string): Promise<ReadsVerdict> {
    const set = await readSetById(this.services, readsId);
    if (!set) return { change: "the record of what it read is gone" };
    const isSameHost = set.host === hostname();
    const changes: string[] = [];
    let needsWorker = false;
    for (const read of set.reads) {
      const isOutside = isAbsolute(read.name);
      // A path such as ../rates.csv resolves to a different file from another folder.
      if (isOutside && isSameHost && set.projectDir !== projectDir && (this.isOnWorker || !set.isOtherCopy))
        return { change: `it read ${read.name} for a project in another folder` };
      const isHidden = !this.isOnWorker && (read.kind === "variable" || (isOutside && !isSameHost));
      let now = isHidden ? undefined : await this.observeOnce(projectDir, read);
      // A worker's copy of the project may have files that no other copy has, such as keys.
      if (isHidden || (!this.isOnWorker && set.isOtherCopy && now === MISSING && read.fingerprint !== MISSING)) {
        needsWorker = true;
        now = await this.seenByWorkers(set, read, label);
      }
      const isAsFound = now === read.fingerprint || (now === MISSING && read.mayBeMissing);
      if (now !== undefined && !isAsFound) changes.push(describe(read, now));
    }
    return { change: asReason(changes), needsWorker };
  }
}
