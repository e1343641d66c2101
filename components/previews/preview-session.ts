import { ApiError } from "@/server/contracts/client";
import type { PreviewView } from "@/server/contracts/preview-routes";
import { messageOf } from "@/server/domain/errors";
import type { GivenValue } from "@/server/domain/json-text";
import type { NodeDef } from "@/server/domain/node-definition";

const TIMEOUT_MS = 3000;
const BEHIND_AFTER_MS = 200;

/** A slider's input, and the value that it has been moved to. */
export type SliderPosition = { input: NodeDef; value: GivenValue };

/** The state that the page shows. It changes only when there is something new to render, not on every move. */
export type PreviewState = {
  /** The latest preview, and the position that it is for. */
  shown?: { position: SliderPosition; answer: PreviewView };
  /** Why there is no preview. Unless `isFinal` is set, the next position may have one. */
  problem?: { message: string; isFinal: boolean };
  /** The results have lagged behind the slider's position for long enough to notice. */
  isBehind?: boolean;
  /** The slider has been released, and its value saved. */
  isSaved?: boolean;
};

/** A preview's other dependencies: the fingerprint of each input and override, and the changes not yet saved. */
export type PreviewDependencies = { fingerprints: [node: string, fingerprint?: string][]; pending: string[] };

/**
 * Previews for one page, from the first move of a slider until the page shows the run that its release started. Only
 * one request is in flight at a time, and positions that the slider passes in the meantime are never computed.
 */
export class PreviewSession {
  private state: PreviewState = {};
  private slider?: { position: SliderPosition; isHeld: boolean };
  private basis: PreviewDependencies = { fingerprints: [], pending: [] };
  private request?: { position: SliderPosition; controller: AbortController };
  private behindTimer?: ReturnType<typeof setTimeout>;
  private readonly listeners = new Set<() => void>();

  constructor(private readonly compute: (position: SliderPosition, signal: AbortSignal) => Promise<PreviewView>) {}

  readonly current = () => this.state;

  readonly subscribe = (listener: () => void) => {
    this.listeners.add(listener);
    return () => void this.listeners.delete(listener);
  };

  move(position: SliderPosition): void {
    if (this.slider?.position.input.name !== position.input.name) this.clear();
    const wasHeld = this.slider?.isHeld;
    this.slider = { position, isHeld: true };
    if (!wasHeld && (this.state.isSaved || this.state.problem)) this.set({ shown: this.state.shown });
    this.computeNewest();
    this.fadeSoon();
  }

  /**
   * Called when this input's slider is released. If previews were following it, returns a function: the caller should
   * save the value with a run, and then call that function.
   */
  release(name: string): (() => void) | undefined {
    const { slider } = this;
    if (slider?.position.input.name !== name || !slider.isHeld) return undefined;
    if (this.state.problem) return void this.clear();
    // Keep a request for the same value, since the run joins its work.
    if (this.request?.position !== slider.position) this.abort();
    slider.isHeld = false;
    return () => this.slider === slider && this.set({ ...this.state, isSaved: true });
  }

  /** Drops and recomputes the preview when one of its dependencies changes. */
  rebase(basis: PreviewDependencies): void {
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

  private others({ fingerprints, pending }: PreviewDependencies): PreviewDependencies {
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
      // Faded results stay faded until they have caught up, or they would flicker.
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
