import type { Context } from "@/server/context";
import type { RookeryEvent } from "@/server/contracts/event";
import { Refusal } from "@/server/domain/errors";
import { type EventNotice, isEvent } from "@/server/platform/notices";
import type { ProjectWatch } from "./watch-projects";

const KEEP_ALIVE_MS = 15_000;
/** A reader this far behind is disconnected. It then reconnects and resumes. */
const MAX_UNREAD_EVENTS = 10_000;
const REPLAY_PAGE = 2000;
const KEPT_MS = 24 * 3_600_000;

const MAX_STREAMS = 500;

let openStreams = 0;

/** A client with an open stream. Its access may change while it reads. */
export type Reader = {
  checkAccess(): Promise<"same" | "changed" | "ended">;
  maySee(event: EventNotice): Promise<boolean>;
};

/** The newest event is always kept, so that a reader can be told whether it has missed any. */
export async function pruneEvents({ db, now }: Context): Promise<void> {
  await db.$executeRaw`DELETE FROM "Event" WHERE id < (
    SELECT coalesce((SELECT id FROM "Event" WHERE "createdAt" >= ${new Date(now().getTime() - KEPT_MS)} ORDER BY id LIMIT 1), max(id)) FROM "Event")`;
}

/** `after` is the reader's Last-Event-ID. With `scenarios`, only their events are sent. */
export function eventStream(
  ctx: Context,
  watch: ProjectWatch,
  { after, scenarios, reader }: { after: string | null; scenarios?: string[]; reader: Reader },
): ReadableStream<Uint8Array> {
  if (after && !/^\d{1,15}$/.test(after))
    throw new Refusal("invalid_request", "Last-Event-ID must be the id of an event.");
  if (openStreams >= MAX_STREAMS)
    throw new Refusal(
      "too_many",
      `${MAX_STREAMS} event streams are open, which is the limit. Close one, or let programs share one.`,
    );
  openStreams++;
  let lastId = after ? Number(after) : undefined;
  let release = () => {};
  let isOver = false;
  const end = () => {
    if (!isOver) openStreams--;
    isOver = true;
    release();
    release = () => {};
  };
  return new ReadableStream({
    async start(controller) {
      const leave = await watch.join().catch((error) => {
        end();
        throw error;
      });
      if (isOver) return leave();
      const close = () => {
        if (!isOver) controller.close();
        end();
      };
      const write = (text: string) => {
        if ((controller.desiredSize ?? 0) <= -MAX_UNREAD_EVENTS) close();
        if (!isOver) controller.enqueue(Buffer.from(text));
      };
      const isWanted = (event: RookeryEvent) =>
        !scenarios || event.type === "ready" || ("scenarioId" in event && scenarios.includes(event.scenarioId));
      async function send(notice: EventNotice): Promise<void> {
        const { eventId, pipeline, projects, ...event } = notice;
        if (eventId !== undefined && eventId <= (lastId ?? 0)) return;
        lastId = eventId ?? lastId;
        if (!isOver && isWanted(event) && (await reader.maySee(notice)))
          write(
            `${eventId !== undefined || event.type === "ready" ? `id: ${lastId}\n` : ""}data: ${JSON.stringify(event)}\n\n`,
          );
      }
      /** Returns whether the reader's access has changed. */
      async function checkAccess(): Promise<boolean> {
        const access = await reader.checkAccess();
        if (access === "ended") close();
        return access === "changed";
      }
      async function catchUp(): Promise<void> {
        // A change of access may have been missed along with the events.
        await checkAccess();
        await ctx.outbox.relay();
        const { _min, _max } = await ctx.db.event.aggregate({ _min: { id: true }, _max: { id: true } });
        const missed = lastId !== undefined && (lastId < Number(_min.id ?? 1) - 1 || lastId > Number(_max.id ?? 0));
        lastId = Math.min(lastId ?? Number.POSITIVE_INFINITY, Number(_max.id ?? 0));
        if (missed) await send({ type: "ready", missed });
        while (!isOver && lastId < Number(_max.id ?? 0)) {
          const page = await ctx.db.event.findMany({
            where: { id: { gt: lastId } },
            orderBy: { id: "asc" },
            take: REPLAY_PAGE,
          });
          for (const { id, body } of page) await send({ ...(body as RookeryEvent), eventId: Number(id) });
          if (page.length === 0) break;
        }
        await send({ type: "ready" });
      }
      // Live events queue behind a replay, which also runs after each loss of the connection to Postgres.
      let turn: Promise<unknown> = Promise.resolve();
      const inTurn = (step: () => Promise<void>) => {
        turn = turn.then(step).catch(close);
      };
      const take = (event: EventNotice) => inTurn(() => (event.type === "ready" ? catchUp() : send(event)));
      // `ready` makes a page reload everything, and so drop what it may no longer see.
      const recheck = () => inTurn(async () => ((await checkAccess()) ? send({ type: "ready" }) : undefined));
      const unsubscribe = ctx.notices.subscribe((notice) => {
        if (isEvent(notice)) take(notice);
        else if (notice.type === "access") recheck();
      });
      const timer = setInterval(() => {
        recheck();
        write(":\n\n");
      }, KEEP_ALIVE_MS).unref();
      release = () => {
        clearInterval(timer);
        unsubscribe();
        leave();
      };
      write("retry: 1000\n");
      take({ type: "ready" });
    },
    cancel: end,
  });
}
