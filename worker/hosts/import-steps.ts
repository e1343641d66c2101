/** The steps that a host runs before it forks. worker/python/rookery_runner/imports computes and executes them. */

/** Python code that imports `module` or, if that is null, applies one of the task's own settings. */
export type ImportStep = { code: string; module: string | null };

/** pandas, NumPy and PyArrow, as the runner needs them. */
export const TABLES: ImportStep = { code: "tables", module: "pandas" };

/** These imports are fast and known to be fork-safe. */
const isKnown = ({ code }: ImportStep) => code === TABLES.code || code === "numpy";

/** The position of the first step that imports any other library, or -1. */
export const firstOtherLibrary = (steps: ImportStep[]) => steps.findIndex((step) => step.module && !isKnown(step));

export const librariesOf = (steps: ImportStep[]) => [
  ...new Set(steps.flatMap(({ module }) => module?.split(".")[0] ?? [])),
];

/** The host's steps when the task must run the step at `position`, and all later ones, itself. */
export function stepsBefore(steps: ImportStep[], position: number): ImportStep[] {
  if (position < 0) return steps;
  const later = steps.slice(position + 1);
  const tablesAt = later.findIndex(({ code }) => code === TABLES.code);
  // Nearly every task needs pandas, so import it early unless a setting has to be applied before it.
  const keepsTables = tablesAt >= 0 && later.slice(0, tablesAt).every(({ module }) => module);
  const kept = [...steps.slice(0, position), ...(keepsTables ? [TABLES] : [])];
  return kept.slice(0, kept.findLastIndex(({ module }) => module) + 1);
}
