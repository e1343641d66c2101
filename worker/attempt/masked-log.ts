import { appendFileSync, closeSync, type FSWatcher, openSync, readSync, unlinkSync, watch } from "node:fs";
import { setImmediate as nextTurn } from "node:timers/promises";
import type { Mask } from "@/server/project/secrets";

const CHUNK_BYTES = 2 ** 20;

function tryOrUndefined<T>(work: () => T): T | undefined {
  try {
    return work();
  } catch {
    return undefined;
  }
}

/** The task writes to a private file. Only masked text is copied from there to the log that users can read. */
export class MaskedLog {
  private readonly fd: number;
  private readonly watcher?: FSWatcher;
  private readonly chunk = Buffer.allocUnsafe(CHUNK_BYTES);
  private unfinished = "";
  private writtenBytes = 0;
  private soon?: NodeJS.Immediate;

  constructor(
    readonly privateFile: string,
    private readonly logFile: string,
    private readonly mask: Mask,
  ) {
    this.fd = openSync(privateFile, "a+", 0o600);
    // Watching makes a line appear immediately. If it fails, the reporter's polling copies the log and reports errors.
    this.watcher = tryOrUndefined(() => watch(privateFile, () => this.passSoon()).on("error", () => {}));
  }

  /** A task that prints fast fires thousands of events in a row. One pass per event would starve the lease timer. */
  private passSoon(): void {
    this.soon ??= setImmediate(() => {
      this.soon = undefined;
      if (tryOrUndefined(() => this.pass())) this.passSoon();
    });
  }

  /**
   * Copies one chunk, and returns whether there was one. An incomplete line is held back, because it may end with half
   * of a secret.
   */
  pass(): boolean {
    const size = readSync(this.fd, this.chunk);
    const text = this.unfinished + this.chunk.toString("latin1", 0, size);
    const whole = text.length > 4 * CHUNK_BYTES ? text.length : text.lastIndexOf("\n") + 1;
    this.write(text.slice(0, whole));
    this.unfinished = text.slice(whole);
    return size > 0;
  }

  private write(text: string): void {
    if (!text) return;
    const masked = this.mask(text);
    appendFileSync(this.logFile, masked, "latin1");
    this.writtenBytes += masked.length;
  }

  /** Copies the remaining text, stopping once the log has `enoughBytes`. */
  async close(enoughBytes = Number.POSITIVE_INFINITY): Promise<void> {
    this.watcher?.close();
    clearImmediate(this.soon);
    try {
      while (this.writtenBytes < enoughBytes && this.pass()) await nextTurn();
      if (this.writtenBytes < enoughBytes) this.write(this.unfinished);
    } finally {
      closeSync(this.fd);
      unlinkSync(this.privateFile);
    }
  }
}
