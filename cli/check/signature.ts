/** What can be told of a function without running its file. */
export type Signature = {
  /** Those without a default. */
  required: string[];
  /** Absent where it takes anything, or where that cannot be told. */
  accepted?: string[];
};

export type Reading =
  | { problem: string }
  /** `isOpen`: the file may define more, as with a star import. */
  | { functions: Record<string, Signature>; isOpen: boolean };
