import { useEffect } from "react";

/**
 * The single guard for unsaved work. A form, table or code editor declares its work with `useUnsavedWork`. Links,
 * browser Back, closing the window, `setUrlParams` and dialogs then ask for confirmation, which `UnsavedGuard` shows.
 */

type UnsavedWorkOptions = {
  /** The URL parameters whose change removes the editor from the page, such as the selected box. */
  lostWith?: readonly string[];
  /** A run would use the saved data or code, and ignore this work. */
  affectsRun?: boolean;
};

type UnsavedWork = UnsavedWorkOptions & { what: string };

export type UnsavedWorkPrompt = { kind: "discard" | "run"; subjects: string[]; answer(goesAhead: boolean): void };

const unsaved = new Set<UnsavedWork>();
let show: ((question: UnsavedWorkPrompt | undefined) => void) | undefined;
let open: UnsavedWorkPrompt | undefined;

/** `what` names the unsaved work while there is any, as in "Your edits of prices". */
export function useUnsavedWork(
  what: string | false | undefined,
  { lostWith, affectsRun }: UnsavedWorkOptions = {},
): void {
  const params = lostWith?.join();
  useEffect(() => {
    if (!what) return;
    const work = { what, lostWith: params?.split(","), affectsRun };
    unsaved.add(work);
    return () => void unsaved.delete(work);
  }, [what, params, affectsRun]);
}

export function showQuestionsWith(display: typeof show): void {
  show = display;
}

function ask(kind: UnsavedWorkPrompt["kind"], subjects: string[]): Promise<boolean> {
  if (subjects.length === 0) return Promise.resolve(true);
  open?.answer(false);
  return new Promise((resolve) => {
    function answer(goesAhead: boolean): void {
      open = undefined;
      show?.(undefined);
      resolve(goesAhead);
    }
    open = { kind, subjects: [...new Set(subjects)], answer };
    show?.(open);
  });
}

const subjectsWhere = (isAtRisk: (work: UnsavedWork) => unknown) =>
  [...unsaved].filter(isAtRisk).map(({ what }) => what);

export const hasUnsavedWork = () => unsaved.size > 0;

/** The work that would be lost if these URL parameters changed. */
export const workLostWith = (params: string[]) =>
  subjectsWhere(({ lostWith }) => lostWith?.some((name) => params.includes(name)));

/** Asks whether the user agrees to lose this work, by default all work on the page. Does not ask if there is none. */
export const mayDiscard = (subjects = subjectsWhere(() => true)) => ask("discard", subjects);

/** Asks whether to start a run, sweep or study that would ignore unsaved work. Does not ask if there is none. */
export const mayRun = () =>
  ask(
    "run",
    subjectsWhere(({ affectsRun }) => affectsRun),
  );
