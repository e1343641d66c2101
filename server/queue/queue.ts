import { type BackendFactory, createPostgresBackend, Queue, type QueueOptions, Worker } from "bullmq";
import { Redis } from "ioredis";
import { messageOf, Refusal } from "@/server/domain/errors";
import { logger } from "@/server/platform/logger";
import { withOptions } from "@/server/platform/postgres-url";
import type { Settings } from "@/server/platform/settings";

/**
 * Runs have their own lane, so that a cached result never waits behind a long computation. So do studies and their
 * trials.
 */
export type Lane = "runs" | "computations" | `computations-${string}` | "copies" | "studies" | "trials";

export const computationLane = (label?: string | null): Lane => (label ? `computations-${label}` : "computations");

/** Deliveries with the same `dedupe` that are queued at the same time count as one. Background deliveries come last. */
export type Delivery = {
  lane: Lane;
  id: string;
  kind?: Payload["kind"];
  dedupe?: string;
  delayMs?: number;
  background?: boolean;
};

/**
 * `kind` changes what the id refers to. In the runs lane, `waiters` means a computation whose jobs need updating. In a
 * computations lane, `partitions` means an attempt that has unclaimed partitions. In the copies lane, `approval` means
 * an approval rather than a job.
 */
type Payload = { id: string; kind?: "waiters" | "partitions" | "approval" };
type Backend = [options: QueueOptions, factory: BackendFactory];

/** A delivery lost in a crash of Postgres is delivered again, so commits need not wait for the disk. */
const NO_WAIT_FOR_DISK = "-c synchronous_commit=off";

/** BullMQ, for delivery only: it carries ids, never retries and keeps nothing. Postgres is the source of truth. */
export class Deliveries {
  private readonly queues = new Map<Lane, Queue<Payload>>();
  private readonly producer: Backend | [QueueOptions];
  private readonly redisClients: Redis[] = [];
  private isClosed = false;

  /**
   * A `pg` pool ends before its sockets close. Stopping Postgres right afterwards cuts them off, which is not a
   * failure.
   */
  private readonly report = (error: unknown): void =>
    logger[this.isClosed ? "debug" : "warn"](`The queue failed: ${messageOf(error)}`);

  constructor(
    private readonly settings: Pick<Settings, "databaseUrl" | "redisUrl">,
    private readonly installation: string,
  ) {
    this.producer = this.backend({ enableOfflineQueue: false });
    for (const lane of ["runs", "computations", "copies"] as const) this.queue(lane);
  }

  private queue(lane: Lane): Queue<Payload> {
    const queue =
      this.queues.get(lane) ?? new Queue<Payload>(lane, ...(this.producer as [QueueOptions])).on("error", this.report);
    this.queues.set(lane, queue);
    return queue;
  }

  private backend(redisOptions: { enableOfflineQueue?: false; maxRetriesPerRequest?: null }): Backend | [QueueOptions] {
    const { databaseUrl, redisUrl } = this.settings;
    if (!redisUrl)
      return [
        {
          connection: {
            ...withOptions(databaseUrl, NO_WAIT_FOR_DISK),
            max: 3,
            connectionTimeoutMillis: 60_000,
            keepAlive: true,
          },
        },
        createPostgresBackend,
      ] as never;
    const connection = new Redis(redisUrl, redisOptions).on("error", this.report);
    this.redisClients.push(connection);
    return [{ connection, prefix: `rookery-${this.installation}` }];
  }

  /** Never throws. A worker's housekeeping later delivers anything that is not delivered now. */
  async deliver(deliveries: Delivery[]): Promise<void> {
    for (const lane of new Set(deliveries.map((delivery) => delivery.lane))) {
      const jobs = deliveries
        .filter((delivery) => delivery.lane === lane)
        .map(({ id, kind, dedupe, delayMs, background }) => ({
          name: lane,
          data: { id, kind },
          opts: {
            jobId: dedupe,
            delay: delayMs,
            priority: background ? 1 : undefined,
            attempts: 1,
            removeOnComplete: true,
            removeOnFail: true,
          },
        }));
      const [queue, [first, second]] = [this.queue(lane), jobs];
      // On Postgres, addBulk costs several times what add does, however few the jobs.
      await (first && !second ? queue.add(first.name, first.data, first.opts) : queue.addBulk(jobs)).catch(this.report);
    }
  }

  /** Returns a function that stops taking deliveries and waits for those in progress. */
  async consume(
    lane: Lane,
    { concurrency, leaseMs }: { concurrency: number; leaseMs: number },
    handle: (id: string, kind: Payload["kind"], isBackground: boolean) => Promise<void>,
  ): Promise<() => Promise<void>> {
    const [options, factory] = this.backend({ maxRetriesPerRequest: null });
    const worker = new Worker<Payload>(
      lane,
      (job) =>
        handle(job.data.id, job.data.kind, Boolean(job.priority || job.opts.priority)).catch((error) =>
          logger.error(error, `Could not handle ${job.data.id} of ${lane}`),
        ),
      // Until a dead worker's delivery is dropped, it blocks any other with the same `dedupe`.
      {
        ...options,
        concurrency,
        maxStalledCount: 0,
        lockDuration: Math.ceil(leaseMs * 0.7),
        stalledInterval: Math.ceil(leaseMs / 6),
      },
      factory as undefined,
    ).on("error", this.report);
    await worker.waitUntilReady();
    return () => worker.close();
  }

  async check(): Promise<void> {
    await this.queue("runs").getWaitingCount();
  }

  async close(): Promise<void> {
    await Promise.all([...this.queues.values()].map((queue) => queue.close()));
    for (const client of this.redisClients) client.disconnect();
    this.isClosed = true;
  }
}

/** ioredis would silently retry forever, so a wrong address is detected once, at startup. */
export async function checkRedis(redisUrl: string): Promise<void> {
  let cause: unknown;
  const probe = new Redis(redisUrl, { lazyConnect: true, retryStrategy: () => null }).on("error", (error) => {
    cause ??= error;
  });
  try {
    await probe.connect();
    await probe.ping();
  } catch (error) {
    throw new Refusal("unavailable", `Cannot connect to Redis (${messageOf(cause ?? error)}): check REDIS_URL.`);
  } finally {
    probe.disconnect();
  }
}
