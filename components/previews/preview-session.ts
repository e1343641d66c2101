import { ApiError } from "@/server/contracts/client";
import type { PreviewView } from "@/server/contracts/preview-routes";
import type { NodeDef } from "@/server/domain/definition";
import { messageOf } from "@/server/domain/errors";
import type { GivenValue } from "@/server/domain/json-text";

const TIMEOUT_MS = 3000;
const BEHIND_AFTER_MS = 200;

/** A slider's input, and the value that it has been moved to. */
export type Position = { input: NodeDef; value: GivenValue };

/** What the page shows. It changes only when there is something new to draw, and not with each move. */
export type PreviewState = {
  /** The latest preview, and the position that it is for. */
  shown?: { position: Position; answer: PreviewView };
  /** Why there is no preview. Unless it `isFinal`, the next position may have one. */
  problem?: { message: string; isFinal: boolean };
  /** The answers have been for another position than the slider's for long enough to notice. */
  isBehind?: boolean;
  /** The slider has been released, and its value saved. */
  isSaved?: boolean;
};

/** What else a preview depends on: the fingerprint of each input and override, and the changes that are not saved yet. */
export type Basis = { fingerprints: [node: string, fingerprint?: string][]; pending: string[] };

/**
 * Previews for one page, from the first move of a slider until the page shows the run that its release started. One request
 * is under way at a time, and the positions that the slider passes meanwhile are never computed.
 */
export class PreviewSession {
  private state: PreviewState = {};
  private slider?: { position: Position; isHeld: boolean };
  private basis: Basis = { fingerprints: [], pending: [] };
  private request?: { position: Position; controller: AbortController };
  private behindTimer?: ReturnType<typeof setTimeout>;
  private readonly listeners = new Set<() => void>();

  constructor(private readonly compute: (position: Position, signal: AbortSignal) => Promise<PreviewView>) {}

  readonly current = () => this.state;

  readonly subscribe = (listener: () => void) => {
    this.listeners.add(listener);
    return () => void this.listeners.delete(listener);
  };

  move(position: Position): void {
    if (this.slider?.position.input.name !== position.input.name) this.clear();
    const wasHeld = this.slider?.isHeld;
    this.slider = { position, isHeld: true };
    if (!wasHeld && (this.state.isSaved || this.state.problem)) this.set({ shown: this.state.shown });
    this.computeNewest();
    this.fadeSoon();
  }

  /**
   * The slider of this input was released. If previews were following it, the value should be saved with a run, and the function
   * that is returned called when that is done.
   */
  release(name: string): (() => void) | undefined {
    const { slider } = this;
    if (slider?.position.input.name !== name || !slider.isHeld) return undefined;
    if (this.state.problem) return void this.clear();
    // The run joins the work of a request for the same value.
    if (this.request?.position !== slider.position) this.abort();
    slider.isHeld = false;
    return () => this.slider === slider && this.set({ ...this.state, isSaved: true });
  }

  /** A preview is dropped, and computed again, when something that it depends on changes. */
  rebase(basis: Basis): void {
    const before = this.basis;
    this.basis = basis;
    const { slider } = this;
    if (!slider || JSON.stringify(this.others(before)) === JSON.stringify(this.others(basis))) return;
    this.clear();
    if (slider.isHeld) this.move(slider.position);
  }

  clear(): void {
    if (!this.slider) return;
    this.abort();
    this.cancelFade();
    this.slider = undefined;
    this.set({});
  }

  private others({ fingerprints, pending }: Basis): Basis {
    const own = this.slider?.position.input.name;
    return {
      fingerprints: fingerprints.filter(([name]) => name !== own),
      pending: pending.filter((name) => name !== own),
    };
  }

  private set(state: PreviewState): void {
    this.state = state;
    for (const listener of this.listeners) listener();
  }

  private fadeSoon(): void {
    this.behindTimer ??= setTimeout(() => this.set({ ...this.state, isBehind: true }), BEHIND_AFTER_MS);
  }

  private cancelFade(): void {
    clearTimeout(this.behindTimer);
    this.behindTimer = undefined;
  }

  private abort(): void {
    this.request?.controller.abort();
    this.request = undefined;
  }

  private computeNewest(): void {
    if (!this.slider?.isHeld || this.state.problem?.isFinal || this.request) return;
    if (this.others(this.basis).pending.length > 0) return;
    const request = { position: this.slider.position, controller: new AbortController() };
    const { position, controller } = request;
    this.request = request;
    const timer = setTimeout(() => controller.abort(new Error("It takes too long to follow the slider.")), TIMEOUT_MS);
    const end = (outcome: Pick<PreviewState, "shown" | "problem">) => {
      clearTimeout(timer);
      if (this.request !== request) return;
      this.request = undefined;
      this.cancelFade();
      const hasMovedOn = this.slider?.position !== position;
      // Faded answers stay so until they have caught up, or they would flicker.
      const isBehind = outcome.problem !== undefined || (hasMovedOn && this.state.isBehind);
      this.set({ ...outcome, isBehind, isSaved: this.state.isSaved });
      if (!hasMovedOn) return;
      this.computeNewest();
      this.fadeSoon();
    };
    this.compute(position, controller.signal).then(
      (answer) => end({ shown: { position, answer } }),
      (error) => {
        const isOfValue = error instanceof ApiError && error.code === "task_failed";
        end({ problem: { message: messageOf(error), isFinal: !isOfValue } });
      },
    );
  }
}
