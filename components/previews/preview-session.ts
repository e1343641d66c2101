import { ApiError } from "@/server/contracts/client";
import type { PreviewView } from "@/server/contracts/preview-routes";
import type { NodeDef } from "@/server/domain/definition";
import { messageOf } from "@/server/domain/errors";
import type { GivenValue } from "@/server/domain/json-text";

const TIMEOUT_MS = 3000;

/** A slider's input, and the value that it has been moved to. */
export type Position = { input: NodeDef; value: GivenValue };

export type PreviewState = {
  /** Where the slider is now. */
  position: Position;
  phase: "moving" | "saving" | "saved";
  /** The latest preview, and the position that it is for. */
  shown?: { position: Position; answer: PreviewView };
  /** Why there is no preview. Unless it `isFinal`, the next position may have one. */
  problem?: { message: string; isFinal: boolean };
};

/** What else a preview depends on: the fingerprint of each input and override, and the changes that are not saved yet. */
export type Basis = { fingerprints: [node: string, fingerprint?: string][]; pending: string[] };

/**
 * Previews for one page, from the first move of a slider until the page shows the run that its release started. One request
 * is under way at a time, and the positions that the slider passes meanwhile are never computed.
 */
export class PreviewSession {
  private state?: PreviewState;
  private basis: Basis = { fingerprints: [], pending: [] };
  private request?: { position: Position; controller: AbortController };
  private readonly listeners = new Set<() => void>();

  constructor(private readonly compute: (position: Position, signal: AbortSignal) => Promise<PreviewView>) {}

  readonly current = () => this.state;

  readonly subscribe = (listener: () => void) => {
    this.listeners.add(listener);
    return () => void this.listeners.delete(listener);
  };

  move(position: Position): void {
    if (this.state?.position.input.name !== position.input.name) this.clear();
    const problem = this.state?.phase === "moving" ? this.state.problem : undefined;
    this.set({ position, phase: "moving", shown: this.state?.shown, problem });
    this.computeNewest();
  }

  /**
   * The slider of this input was released. If previews were following it, the value should be saved with a run, and the function
   * that is returned called when that is done.
   */
  release(name: string): (() => void) | undefined {
    const { state } = this;
    if (state?.position.input.name !== name || state.phase !== "moving") return undefined;
    if (state.problem) return void this.clear();
    // The run joins the work of a request for the same value.
    if (this.request?.position !== state.position) this.abort();
    this.set({ ...state, phase: "saving" });
    return () => this.state?.position === state.position && this.set({ ...this.state, phase: "saved" });
  }

  /** A preview is dropped, and computed again, when something that it depends on changes. */
  rebase(basis: Basis): void {
    const before = this.basis;
    this.basis = basis;
    if (!this.state || JSON.stringify(this.others(before)) === JSON.stringify(this.others(basis))) return;
    this.abort();
    this.set(this.state.phase === "moving" ? { ...this.state, shown: undefined } : undefined);
    this.computeNewest();
  }

  clear(): void {
    this.abort();
    this.set(undefined);
  }

  private others({ fingerprints, pending }: Basis): Basis {
    const own = this.state?.position.input.name;
    return {
      fingerprints: fingerprints.filter(([name]) => name !== own),
      pending: pending.filter((name) => name !== own),
    };
  }

  private set(state: PreviewState | undefined): void {
    this.state = state;
    for (const listener of this.listeners) listener();
  }

  private abort(): void {
    this.request?.controller.abort();
    this.request = undefined;
  }

  private computeNewest(): void {
    const { state } = this;
    if (state?.phase !== "moving" || state.problem?.isFinal || this.request) return;
    if (this.others(this.basis).pending.length > 0) return;
    const request = { position: state.position, controller: new AbortController() };
    const { position, controller } = request;
    this.request = request;
    const timer = setTimeout(() => controller.abort(new Error("It takes too long to follow the slider.")), TIMEOUT_MS);
    const end = (outcome: Pick<PreviewState, "shown" | "problem">) => {
      clearTimeout(timer);
      if (this.request !== request || !this.state) return;
      this.request = undefined;
      this.set({ position: this.state.position, phase: this.state.phase, ...outcome });
      if (this.state.position !== position) this.computeNewest();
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
