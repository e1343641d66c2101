/** What a host does before it forks. worker/python/rookery_runner/imports works the steps out, and runs them. */

/** Python code that imports `module` or, without one, makes one of the task's own settings. */
export type ImportStep = { code: string; module: string | null };

/** pandas, NumPy and PyArrow, as the runner needs them. */
export const TABLES: ImportStep = { code: "tables", module: "pandas" };

/** These are known to be safe to fork after, and do not take long. */
const isKnown = ({ code }: ImportStep) => code === TABLES.code || code === "numpy";

/** The position of the first step that imports any other library, or -1. */
export const firstOtherLibrary = (steps: ImportStep[]) => steps.findIndex((step) => step.module && !isKnown(step));

export const librariesOf = (steps: ImportStep[]) => [
  ...new Set(steps.flatMap(({ module }) => module?.split(".")[0] ?? [])),
];

/** The steps for a task that must take the one at `position`, and all after it, by itself. */
export function stepsBefore(steps: ImportStep[], position: number): ImportStep[] {
  if (position < 0) return steps;
  const later = steps.slice(position + 1);
  const tablesAt = later.findIndex(({ code }) => code === TABLES.code);
  // Nearly every task needs pandas, which can go first unless a setting was meant to.
  const keepsTables = tablesAt >= 0 && later.slice(0, tablesAt).every(({ module }) => module);
  const kept = [...steps.slice(0, position), ...(keepsTables ? [TABLES] : [])];
  return kept.slice(0, kept.findLastIndex(({ module }) => module) + 1);
}
