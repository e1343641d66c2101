import type { NodeDef } from "@/server/domain/definition";

/**
 * Which rules a file is read by. An upload keeps the edition that it was stored under, so it never changes its meaning.
 *
 * 1. As release 0.1.0 read it.
 * 2. What that reading corrupted or refused is put right.
 * 3. Like 2, and where two readings can be defended, the better one is taken.
 * 4. Like 2, and every row is accounted for. For a `path` in a project without `version: 2`.
 * 5. Like 3, and every row is accounted for.
 */
export type Edition = 1 | 2 | 3 | 4 | 5;

export const LATEST = 5;

export const editionAtPath = ({ version }: NodeDef): Edition => (version === 2 ? LATEST : 4);

/** Ask it only at the point where a later rule would change the table. */
export class Rules {
  /** Whether an earlier edition would give another table, so that results computed from that one must not be reused. */
  isBettered = false;
  /** What a project with `version: 2` would have got. */
  readonly withheld: string[] = [];

  constructor(readonly edition: Edition) {}

  get corrects(): boolean {
    return this.edition >= 2;
  }

  /** Whether it is one of the two editions by which new files are read. */
  get isCurrent(): boolean {
    return this.edition >= 4;
  }

  /** Call it where a rule of the current editions has changed the table. */
  markChanged(): void {
    this.isBettered = true;
  }

  /** `how` completes "With version: 2, …". */
  betters(how: string): boolean {
    const takesBetter = this.edition === 3 || this.edition === 5;
    if (this.corrects && !takesBetter) this.withheld.push(`With version: 2, ${how}.`);
    this.isBettered ||= takesBetter;
    return takesBetter;
  }
}
