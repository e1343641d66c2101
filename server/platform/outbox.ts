import { type Database, jsonb, type Transaction } from "./database";
import { logger } from "./logger";
import type { Notice } from "./notices";

/** Notices that nobody is waiting for are batched for this long, so that a busy run needs few relays. */
const GATHER_MS = 25;

/**
 * An event is written to the outbox by the transaction that it describes, so neither exists without the other. The
 * relay (server/engine/sql/relay.sql) then numbers and sends it. Any process may relay, and each worker's housekeeping
 * does.
 */
export class Outbox {
  private timer?: NodeJS.Timeout;
  private running: Promise<unknown> = Promise.resolve();
  /** A relay that has not started yet, and so will see everything that is committed now. */
  private next?: Promise<void>;

  constructor(private readonly db: Database) {}

  relay(): Promise<void> {
    clearTimeout(this.timer);
    this.timer = undefined;
    this.next ??= this.running.then(async () => {
      this.next = undefined;
      while ((await this.db.$queryRaw<{ more: boolean }[]>`SELECT engine_relay() AS more`)[0]?.more);
    });
    this.running = this.next.catch((error) =>
      logger.debug(error, "Could not relay events, so they will be sent next time"),
    );
    return this.next;
  }

  relaySoon(isUrgent: boolean): void {
    if (isUrgent) void this.relay();
    else this.timer ??= setTimeout(() => this.relay(), GATHER_MS);
  }

  /** A transaction that may add events to the list. */
  async transaction<T>(work: (tx: Transaction, events: Notice[]) => Promise<T>): Promise<T> {
    const events: Notice[] = [];
    const value = await this.db.$transaction(async (tx) => {
      const made = await work(tx, events);
      if (events.length > 0) await tx.$executeRaw`INSERT INTO "Outbox" (notices) VALUES (${jsonb(events)}::jsonb)`;
      return made;
    });
    if (events.length > 0) this.relaySoon(true);
    return value;
  }

  async close(): Promise<void> {
    if (this.timer) void this.relay();
    await this.running;
  }
}
