import type { NodeDef } from "@/server/domain/node-definition";

/**
 * The version of the rules by which a file is read. An upload keeps the edition that it was stored with, so its meaning
 * never changes.
 *
 * 1. As release 0.1.0 read it.
 * 2. Fixes what edition 1 corrupted or rejected.
 * 3. Like 2, and chooses the better interpretation where two are defensible.
 * 4. Like 2, and every row is accounted for. For a `path` in a project without `version: 2`.
 * 5. Like 3, and every row is accounted for.
 */
export type Edition = 1 | 2 | 3 | 4 | 5;

export const LATEST_EDITION = 5;

export const editionAtPath = ({ version }: NodeDef): Edition => (version === 2 ? LATEST_EDITION : 4);

/** The rules of one edition. Consult them only at the point where a later rule would change the table. */
export class EditionRules {
  /** Whether an earlier edition would produce a different table, whose results must therefore not be reused. */
  isBettered = false;
  /** Notes on what would have been read differently in a project with `version: 2`. */
  readonly withheld: string[] = [];

  constructor(readonly edition: Edition) {}

  get hasFixes(): boolean {
    return this.edition >= 2;
  }

  /** Whether this is one of the two editions that are used for new files. */
  get isCurrent(): boolean {
    return this.edition >= 4;
  }

  /** Call this when a rule of the current editions has changed the table. */
  markChanged(): void {
    this.isBettered = true;
  }

  /**
   * Whether to use the better interpretation, recording the choice either way. `how` completes "With version: 2, …".
   */
  usesBetterReading(how: string): boolean {
    const takesBetter = this.edition === 3 || this.edition === 5;
    if (this.hasFixes && !takesBetter) this.withheld.push(`With version: 2, ${how}.`);
    this.isBettered ||= takesBetter;
    return takesBetter;
  }
}
