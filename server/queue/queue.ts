import { type BackendFactory, createPostgresBackend, Queue, type QueueOptions, Worker } from "bullmq";
import { Redis } from "ioredis";
import { messageOf, Refusal } from "@/server/domain/errors";
import { logger } from "@/server/platform/logger";
import { withOptions } from "@/server/platform/postgres-url";
import type { Settings } from "@/server/platform/settings";

/** Runs have a lane of their own, so that a cached answer never waits behind a long computation. So have studies and their trials. */
export type Lane = "runs" | "computations" | `computations-${string}` | "copies" | "studies" | "trials";

export const computationLane = (label?: string | null): Lane => (label ? `computations-${label}` : "computations");

/** Two deliveries with one `dedupe` that are in the queue together count as one. Background ones come last. */
export type Delivery = {
  lane: Lane;
  id: string;
  kind?: Payload["kind"];
  dedupe?: string;
  delayMs?: number;
  background?: boolean;
};

/**
 * In the lane of runs, `waiters` says that the id is a computation's, whose jobs lag behind it. In a lane of computations,
 * `partitions` says that it is an attempt's, which has partitions to spare. In the lane of copies, `approval` says that it is an
 * approval's and not a job's.
 */
type Payload = { id: string; kind?: "waiters" | "partitions" | "approval" };
type Backend = [options: QueueOptions, factory: BackendFactory];

/** A delivery that a crash of Postgres loses is made again, so none waits for the disk. */
const NO_WAIT_FOR_DISK = "-c synchronous_commit=off";

/** BullMQ, for delivery only: it carries ids, never retries and keeps nothing. Postgres holds the truth. */
export class Deliveries {
  private readonly queues = new Map<Lane, Queue<Payload>>();
  private readonly producer: Backend | [QueueOptions];
  private readonly redisClients: Redis[] = [];
  private isClosed = false;

  /** A pool of `pg` ends before its sockets do. A Postgres that is stopped right after cuts them off, which is no failure. */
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

  /** Never throws: what is not delivered now, a worker's housekeeping delivers later. */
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

  /** Returns a function that stops taking deliveries and waits for those in hand. */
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
      // Until a dead worker's delivery is dropped, it keeps another with its `dedupe` out.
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

/** ioredis would retry for ever in silence, so a wrong address is caught once, at the start. */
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
