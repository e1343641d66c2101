import * as Radix from "@radix-ui/react-dialog";
import { usePathname, useSearchParams } from "next/navigation";
import { useEffect, useEffectEvent, useRef, useState } from "react";
import { Button } from "@/components/ui/button";
import { hasUnsavedWork, mayDiscard, showQuestionsWith, type UnsavedWorkPrompt } from "@/components/ui/unsaved-work";
import { useNavigate } from "@/components/ui/use-navigate";

const WORDING = {
  discard: {
    title: "Discard unsaved changes?",
    effect: "This has not been saved, and would be lost:",
    verb: "Discard",
  },
  run: { title: "Run without unsaved changes?", effect: "The run would not use this:", verb: "Run without them" },
};

/** The page that a click would open in this window, if it is another page of the app. */
function destinationOf(event: MouseEvent): string | undefined {
  const link = event.target instanceof Element ? event.target.closest("a[href]") : null;
  if (!(link instanceof HTMLAnchorElement) || link.target === "_blank" || link.hasAttribute("download")) return;
  if (event.ctrlKey || event.metaKey || event.shiftKey || event.altKey) return;
  const isPage = link.origin === location.origin && !link.pathname.startsWith("/api/");
  const href = link.pathname + link.search;
  return isPage && href !== location.pathname + location.search ? href : undefined;
}

/** Catches every way of leaving the page before Next's router sees it. */
function useLeavingGuard(): void {
  const navigate = useNavigate();
  const here = useRef<{ state: unknown; href: string }>(undefined);
  const address = `${usePathname()}?${useSearchParams()}`;
  useEffect(() => {
    here.current = { state: history.state, href: address };
  }, [address]);
  const onClick = useEffectEvent((event: MouseEvent) => {
    const href = hasUnsavedWork() && destinationOf(event);
    if (!href) return;
    event.preventDefault();
    event.stopPropagation();
    navigate(href);
  });
  useEffect(() => {
    const onUnload = (event: Event) => hasUnsavedWork() && event.preventDefault();
    // Back cannot be canceled. The router is notified only once the user agrees. Otherwise the URL is restored.
    async function onBack(event: PopStateEvent): Promise<void> {
      if (!event.isTrusted || !hasUnsavedWork()) return;
      event.stopImmediatePropagation();
      if (await mayDiscard()) dispatchEvent(new PopStateEvent("popstate", { state: history.state }));
      else history.pushState(here.current?.state, "", here.current?.href.replace(/\?$/, ""));
    }
    const listening = new AbortController();
    const options = { capture: true, signal: listening.signal };
    addEventListener("click", (event) => onClick(event), options);
    addEventListener("beforeunload", onUnload, options);
    addEventListener("popstate", onBack, options);
    return () => listening.abort();
  }, []);
}

/** Asks before unsaved work is lost. See `useUnsavedWork`. */
export function UnsavedGuard() {
  const [question, setQuestion] = useState<UnsavedWorkPrompt>();
  useEffect(() => {
    showQuestionsWith(setQuestion);
    return () => showQuestionsWith(undefined);
  }, []);
  useLeavingGuard();
  if (!question) return null;
  const { title, effect, verb } = WORDING[question.kind];
  return (
    <Radix.Root open onOpenChange={() => question.answer(false)}>
      <Radix.Portal>
        <Radix.Overlay className="fixed inset-0 z-40 grid items-start justify-items-center bg-scrim p-4 sm:pt-[20vh]">
          <Radix.Content
            role="alertdialog"
            className="w-full max-w-sm rounded-lg border bg-panel p-5 shadow-xl"
            // The second click of a double click on a link would land here.
            onPointerDownOutside={(event) => event.preventDefault()}
          >
            <Radix.Title className="font-semibold text-[15px]">{title}</Radix.Title>
            <Radix.Description className="mt-1 text-soft">{effect}</Radix.Description>
            <ul className="wrap-anywhere mt-2 list-disc pl-4">
              {question.subjects.map((subject) => (
                <li key={subject}>{subject}</li>
              ))}
            </ul>
            <div className="mt-5 flex justify-end gap-2">
              <Button onClick={() => question.answer(false)}>Keep editing</Button>
              <Button variant={question.kind === "run" ? "primary" : "danger"} onClick={() => question.answer(true)}>
                {verb}
              </Button>
            </div>
          </Radix.Content>
        </Radix.Overlay>
      </Radix.Portal>
    </Radix.Root>
  );
}
