import { useEffect } from "react";

/**
 * The one guard for unsaved work. A form, table or code editor declares its work with `useUnsavedWork`. Links, browser
 * Back, closing the window, `setUrlParams` and dialogs then ask first. `UnsavedGuard` shows the question.
 */

type Risks = {
  /** The parameters of the address whose change removes the editor from the page, such as the selected box. */
  lostWith?: readonly string[];
  /** A run would use the saved data or code, and ignore this work. */
  affectsRun?: boolean;
};

type Work = Risks & { what: string };

export type Question = { kind: "discard" | "run"; subjects: string[]; answer(goesAhead: boolean): void };

const unsaved = new Set<Work>();
let show: ((question: Question | undefined) => void) | undefined;
let open: Question | undefined;

/** `what` names the work while there is some, as in "Your edits of prices". */
export function useUnsavedWork(what: string | false | undefined, { lostWith, affectsRun }: Risks = {}): void {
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

function ask(kind: Question["kind"], subjects: string[]): Promise<boolean> {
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

const subjectsWhere = (isAtRisk: (work: Work) => unknown) => [...unsaved].filter(isAtRisk).map(({ what }) => what);

export const hasUnsavedWork = () => unsaved.size > 0;

/** The work that would be lost if these parameters of the address changed. */
export const workLostWith = (params: string[]) =>
  subjectsWhere(({ lostWith }) => lostWith?.some((name) => params.includes(name)));

/** Whether the person agrees to lose this work, which is by default all on the page. With none, it does not ask. */
export const mayDiscard = (subjects = subjectsWhere(() => true)) => ask("discard", subjects);

/** Whether to start a run, a sweep or a study that would ignore unsaved work. With none, it does not ask. */
export const mayRun = () =>
  ask(
    "run",
    subjectsWhere(({ affectsRun }) => affectsRun),
  );
