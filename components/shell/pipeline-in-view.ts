import { useEffect, useSyncExternalStore } from "react";
import type { PipelineDef } from "@/server/domain/pipeline-definition";

/** The pipelines of the open page and of a form over it. The last is on top. */
let open: PipelineDef[] = [];
const listeners = new Set<() => void>();

function setOpen(pipelines: PipelineDef[]): void {
  open = pipelines;
  for (const listener of listeners) listener();
}

function subscribe(listener: () => void): () => void {
  listeners.add(listener);
  return () => void listeners.delete(listener);
}

/** Tells the app bar, which is outside the page, which pipeline the calling component shows. */
export function useAnnouncePipeline(pipeline: PipelineDef | undefined): void {
  useEffect(() => {
    if (!pipeline) return;
    setOpen([...open, pipeline]);
    return () => setOpen(open.toSpliced(open.lastIndexOf(pipeline), 1));
  }, [pipeline]);
}

export function usePipelineInView(): PipelineDef | undefined {
  return useSyncExternalStore(
    subscribe,
    () => open.at(-1),
    () => undefined,
  );
}
