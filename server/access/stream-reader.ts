import { LRUCache } from "lru-cache";
import type { Context } from "@/server/context";
import type { Reader } from "@/server/events/event-stream";
import { hashOf } from "@/server/platform/hash";
import type { EventNotice } from "@/server/platform/notices";
import { maySeePipeline, maySeeWork } from "@/server/project/visibility";
import { getSpark } from "@/server/runs/workers";
import type { Caller } from "./caller";
import { limitedContext } from "./limited-context";
import { isVisible, type SubjectKind } from "./subjects";

/** A pipeline can be added or moved at any time, so a limited reader's visibility is recomputed at this interval. */
const VISIBILITY_MS = 250;

/**
 * Decides which events an open stream may send. `identify` returns the caller's current identity, if it still has
 * access.
 */
export class StreamReader implements Reader {
  private ctx: Context;
  private checkedAtMs = Number.NEGATIVE_INFINITY;
  private lastSparkHash = hashOf({ state: "off", drivers: [] });
  /** A busy run sends many events about the same few ids. */
  private readonly answers = new LRUCache<string, boolean>({ max: 1000 });

  constructor(
    private readonly whole: Context,
    private only: string[] | undefined,
    private readonly identify: () => Promise<Caller | undefined>,
  ) {
    this.ctx = whole;
  }

  async checkAccess(): ReturnType<Reader["checkAccess"]> {
    const caller = await this.identify();
    if (!caller) return "ended";
    const before = hashOf([this.only, this.ctx.visible]);
    this.only = caller.only;
    await this.refresh();
    return before === hashOf([this.only, this.ctx.visible]) ? "same" : "changed";
  }

  async maySee(event: EventNotice): Promise<boolean> {
    if (!this.only || event.type === "ready") return true;
    if (performance.now() - this.checkedAtMs > VISIBILITY_MS) await this.refresh();
    if (event.pipeline !== undefined) return maySeePipeline(this.ctx, event.pipeline);
    switch (event.type) {
      case "project":
        return event.projects?.some((name) => this.only?.includes(name)) ?? false;
      case "spark":
        return this.hasSparkChanged();
      case "study":
        return this.isVisible("study", event.studyId);
      case "scenario":
        return this.isVisible("scenario", event.scenarioId);
      case "run":
      case "job":
        return this.isVisible("run", event.runId);
      case "activity":
      case "log":
        return (await this.isVisible("job", event.jobId)) && maySeeWork(this.ctx, event.computationId);
      default:
        return false;
    }
  }

  private async refresh(): Promise<void> {
    this.ctx = await limitedContext(this.whole, this.only);
    this.checkedAtMs = performance.now();
    this.answers.clear();
  }

  private async isVisible(kind: SubjectKind, id: string): Promise<boolean> {
    const answer = this.answers.get(`${kind} ${id}`) ?? (await isVisible(this.ctx, kind, id));
    this.answers.set(`${kind} ${id}`, answer);
    return answer;
  }

  private async hasSparkChanged(): Promise<boolean> {
    const before = this.lastSparkHash;
    this.lastSparkHash = hashOf(await getSpark(this.ctx));
    return this.lastSparkHash !== before;
  }
}
