import type { NodeDef } from "@/server/domain/definition";

/**
 * Which rules a file is read by. An upload keeps the edition that it was stored under, so it never changes its meaning.
 *
 * 1. As release 0.1.0 read it.
 * 2. What that reading corrupted or refused is put right. For a `path` in a project without `version: 2`.
 * 3. Where two readings can be defended, the better one is taken.
 */
export type Edition = 1 | 2 | 3;

export const LATEST = 3;

export const editionAtPath = ({ version }: NodeDef): Edition => (version === 2 ? LATEST : 2);

/** Ask it only at the point where a later rule would change the table. */
export class Rules {
  /** Whether the table is another than edition 2 would give. */
  isBettered = false;
  /** What edition 3 would have done. */
  readonly withheld: string[] = [];

  constructor(readonly edition: Edition) {}

  get corrects(): boolean {
    return this.edition >= 2;
  }

  /** `how` completes "With version: 2, …". */
  betters(how: string): boolean {
    if (this.edition === 2) this.withheld.push(`With version: 2, ${how}.`);
    this.isBettered ||= this.edition === LATEST;
    return this.edition === LATEST;
  }
}
