import type { Context } from "@/server/context";
import type { RookeryEvent } from "@/server/contracts/resources";
import { isEvent } from "@/server/platform/notices";
import type { ProjectWatch } from "./watch-projects";

const KEEP_ALIVE_MS = 15_000;
/** A reader this far behind is dropped. It connects again and catches up from `ready`. */
const MAX_UNREAD_EVENTS = 10_000;

export function eventStream(ctx: Context, watch: ProjectWatch): ReadableStream<Uint8Array> {
  let release = () => {};
  let canceled = false;
  return new ReadableStream({
    async start(controller) {
      const leave = await watch.join();
      if (canceled) return leave();
      const write = (text: string) => {
        if ((controller.desiredSize ?? 0) > -MAX_UNREAD_EVENTS) return controller.enqueue(Buffer.from(text));
        release();
        controller.close();
      };
      const send = (event: RookeryEvent) => write(`data: ${JSON.stringify(event)}\n\n`);
      const unsubscribe = ctx.notices.subscribe((notice) => isEvent(notice) && send(notice));
      const timer = setInterval(() => write(":\n\n"), KEEP_ALIVE_MS).unref();
      release = () => {
        release = () => {};
        clearInterval(timer);
        unsubscribe();
        leave();
      };
      write("retry: 1000\n");
      send({ type: "ready" });
    },
    cancel() {
      canceled = true;
      release();
    },
  });
}
