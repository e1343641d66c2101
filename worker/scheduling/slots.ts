/** How long urgent work waits for a slot before it interrupts a batch of trials. Most batches finish sooner. */
const INTERRUPT_AFTER_MS = 1500;
/** How long a delivery waits for a slot before it is left to other workers. */
const MAX_SLOT_WAIT_MS = 2000;

type SlotRequest = {
  /** A user is waiting for this work, so it has priority. */
  isUrgent?: boolean;
  /** Aborts the wait for a slot, throwing the signal's reason. */
  signal?: AbortSignal;
  /** Asks the work to end early, because urgent work needs its slot. */
  interrupt?(): void;
};

/** Enforces a worker's `--concurrency`. Project code runs only in a slot, whether as a job, a trial or a partition. */
export class Slots {
  private readonly running = new Set<SlotRequest>();
  private readonly waiting = new Map<SlotRequest, () => void>();

  constructor(private readonly count: number) {}

  get hasFree(): boolean {
    return this.running.size < this.count;
  }

  async run<T>(work: () => Promise<T>, given: SlotRequest = {}): Promise<T> {
    const request = { ...given };
    await this.acquire(request);
    try {
      return await work();
    } finally {
      this.running.delete(request);
      const all = [...this.waiting];
      (all.find(([{ isUrgent }]) => isUrgent) ?? all[0])?.[1]();
    }
  }

  /**
   * Each of a worker's lanes may deliver as many tasks as the worker has slots, so it can receive more than it can
   * start. A delivery that gets no slot soon is dropped, and the next housekeeping round offers it to all workers
   * again.
   */
  async runDelivery(work: () => Promise<void>, isUrgent: boolean): Promise<void> {
    if (this.hasFree) return this.run(work);
    const patience = new AbortController();
    const giveUp = setTimeout(() => patience.abort(), MAX_SLOT_WAIT_MS);
    const insist = setTimeout(() => isUrgent && this.interruptOne() && clearTimeout(giveUp), INTERRUPT_AFTER_MS);
    const begin = () => {
      clearTimeout(giveUp);
      clearTimeout(insist);
      return work();
    };
    await this.run(begin, { isUrgent, signal: patience.signal }).catch((error) => {
      if (!patience.signal.aborted) throw error;
    });
  }

  private interruptOne(): boolean {
    // The newest request has the least work to lose.
    const request = [...this.running].findLast(({ interrupt }) => interrupt);
    if (!request) return false;
    request.interrupt?.();
    request.interrupt = undefined;
    return true;
  }

  private acquire(request: SlotRequest): Promise<void> {
    const { signal } = request;
    return new Promise((resolve, reject) => {
      signal?.throwIfAborted();
      const leave = () => this.waiting.delete(request) && reject(signal?.reason);
      const enter = () => {
        signal?.removeEventListener("abort", leave);
        this.waiting.delete(request);
        this.running.add(request);
        resolve();
      };
      if (this.hasFree) return enter();
      this.waiting.set(request, enter);
      signal?.addEventListener("abort", leave, { once: true });
    });
  }
}
