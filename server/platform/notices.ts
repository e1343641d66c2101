import { EventEmitter } from "node:events";
import pg from "pg";
import type { RookeryEvent } from "@/server/contracts/event";
import type { Transaction } from "./database";
import { logger } from "./logger";

/** Messages between Rookery's processes. A notice may be lost, so it is only a hint to read Postgres. */
export type Notice = EventNotice | InternalNotice;

/** `pipeline` and `projects` decide who may see an event whose subject cannot be looked up. They are not sent to readers. */
export type EventNotice = RookeryEvent & { eventId?: number; pipeline?: string; projects?: string[] };

export type QueuedComputation = {
  type: "computation";
  id: string;
  tries: number;
  notBefore: string | Date | null;
  background: boolean;
  label: string | null;
};

/**
 * Internal notices, for workers, the metrics, a request that waits for its preview, and streams that recheck access.
 */
type InternalNotice =
  | { type: "stop"; computationId: string }
  | { type: "warm"; pipeline: string; only?: "python" }
  | { type: "offer"; work: QueuedComputation }
  | { type: "preview"; holderId: string }
  | { type: "access" }
  | { type: "attempt"; status: string; tookMs: number };

const REQUESTS: string[] = ["stop", "warm", "offer", "preview", "access", "attempt"] satisfies InternalNotice["type"][];

export function isEvent(notice: Notice): notice is EventNotice {
  return !REQUESTS.includes(notice.type);
}

export const CHANNEL = "rookery";
const RECONNECT_MS = 500;

/** For notices that nobody needs to catch up on. Events of scenarios, runs and jobs go through the outbox. */
export async function notify(db: Transaction, notice: Notice): Promise<void> {
  await db.$executeRaw`SELECT pg_notify(${CHANNEL}, ${JSON.stringify(notice)})`;
}

/** One LISTEN connection per process. After a reconnect, subscribers get `ready` and must catch up. */
export class Notices {
  private readonly emitter = new EventEmitter().setMaxListeners(0);
  private client?: pg.Client;
  private retry?: NodeJS.Timeout;
  private closed = false;

  constructor(private readonly databaseUrl: string) {}

  async connect(): Promise<void> {
    const client = new pg.Client({ connectionString: this.databaseUrl, keepAlive: true });
    this.client = client;
    client.on("error", (error) => logger.debug(error, "The connection for notices broke"));
    client.on("notification", ({ payload }) => payload && this.emit(JSON.parse(payload)));
    client.once("end", () => {
      if (!this.closed) this.retry = setTimeout(() => this.connect().catch(() => {}), RECONNECT_MS);
    });
    await client.connect();
    await client.query(`LISTEN ${CHANNEL}`);
    this.emit({ type: "ready" });
  }

  /** To this process's subscribers only. */
  emit(notice: Notice): void {
    this.emitter.emit("notice", notice);
  }

  subscribe(listener: (notice: Notice) => void): () => void {
    this.emitter.on("notice", listener);
    return () => this.emitter.off("notice", listener);
  }

  async close(): Promise<void> {
    this.closed = true;
    clearTimeout(this.retry);
    await this.client?.end();
  }
}
