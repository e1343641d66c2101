import type { Socket } from "node:net";
import { createInterface } from "node:readline";

type ChannelMessage = { id: number; role?: string; about?: unknown; news?: unknown; result?: unknown; error?: string };
type Greeting = { role: string; about: unknown };
type PendingRequest = { resolve(result: never): void; reject(error: Error): void; onNews?(news: never): void };

/** Requests to a Python process and its responses, as JSON lines. The process's first line states its role. */
export class Channel {
  readonly greeting: Promise<Greeting>;
  private readonly pending = new Map<number, PendingRequest>();
  private lastId = 0;

  constructor(private readonly socket: Socket) {
    const lines = createInterface({ input: socket }).on("error", () => {});
    this.greeting = new Promise((resolve) => lines.on("line", (line) => this.take(JSON.parse(line), resolve)));
    socket.on("close", () => {
      for (const { reject } of this.pending.values()) reject(new Error("Its Python process ended."));
    });
  }

  private take(
    { id, role, about, news, result, error }: ChannelMessage,
    onGreeting: (greeting: Greeting) => void,
  ): void {
    const pending = this.pending.get(id);
    if (role) onGreeting({ role, about });
    else if (news !== undefined) pending?.onNews?.(news as never);
    else {
      this.pending.delete(id);
      if (error === undefined) pending?.resolve(result as never);
      else pending?.reject(new Error(error));
    }
  }

  ask<Result, News = never>(request: object, onNews?: (news: News) => void): Promise<Result> {
    return new Promise((resolve, reject) => {
      if (this.socket.destroyed) return reject(new Error("Its Python process ended."));
      this.pending.set(++this.lastId, { resolve, reject, onNews });
      this.socket.write(`${JSON.stringify({ ...request, id: this.lastId })}\n`);
    });
  }
}
