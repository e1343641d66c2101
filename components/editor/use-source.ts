import { useQuery, useQueryClient } from "@tanstack/react-query";
import { useState } from "react";
import { api } from "@/components/api/queries";
import type { Move, PipelineSource, SourceChange } from "@/server/contracts/editor-routes";
import type { Json } from "@/server/domain/json";

export type Fields = Record<string, Json | undefined>;
export type Entries = Record<string, Fields>;

/**
 * The undo step for a save. It applies only to the `revision` that the save produced, so it never undoes another user's
 * change.
 */
type UndoStep = { text: string; revision: string; rename?: Move };

/** A pipeline's file, the functions that change it, and undo and redo for this page's own changes. */
export function useSource(name: string) {
  const client = useQueryClient();
  const queryKey = ["source", name];
  const { data: source, error } = useQuery({ queryKey, queryFn: () => api.getSource({ name }), gcTime: 0 });
  const { data: findings } = useQuery({
    queryKey: ["findings", name],
    queryFn: () => api.checkSource({ name, body: {} }),
  });
  const [steps, setSteps] = useState<Record<"undo" | "redo", UndoStep[]>>({ undo: [], redo: [] });

  /** Refresh the graph without waiting for the server's event. */
  const refresh = () => client.invalidateQueries();

  async function save<Saved extends PipelineSource>(
    call: (now: PipelineSource) => Promise<Saved>,
    rename?: Move,
    way?: "undo" | "redo",
  ) {
    const before = client.getQueryData<PipelineSource>(queryKey) as PipelineSource;
    const saved = await call(before).catch(async (refusal) => {
      await client.invalidateQueries({ queryKey });
      throw refusal;
    });
    const back = {
      text: before.text,
      revision: saved.revision,
      rename: rename && { ...rename, from: rename.to, to: rename.from },
    };
    setSteps(({ undo, redo }) =>
      way === "undo"
        ? { undo: undo.slice(0, -1), redo: [...redo, back] }
        : { undo: [...undo, back], redo: way === "redo" ? redo.slice(0, -1) : [] },
    );
    client.setQueryData(queryKey, saved);
    await Promise.race([refresh(), client.invalidateQueries({ queryKey: ["pipeline", name] })]);
    return saved;
  }

  function retrace(way: "undo" | "redo") {
    const step = steps[way].at(-1);
    const isOutdated = step !== undefined && step.revision !== source?.revision;
    return {
      unavailable: step
        ? isOutdated && `The file was changed elsewhere since, so there is nothing to ${way}`
        : `Nothing to ${way}`,
      run: async () => step && save(() => api.saveSource({ name, body: step }), step.rename, way),
    };
  }
  const entry = (source?.entry ?? {}) as { nodes?: Entries; tasks?: Entries };
  return {
    ...{ name, source, error, findings, refresh, save },
    nodes: entry.nodes ?? {},
    tasks: entry.tasks ?? {},
    undo: retrace("undo"),
    redo: retrace("redo"),
    /** Based on the displayed revision, unless one is given. */
    change: (body: Omit<SourceChange, "revision">, revision?: string) =>
      save((now) => api.changeSource({ name, body: { ...body, revision: revision ?? now.revision } }), body.rename),
  };
}

export type SourceEditor = ReturnType<typeof useSource>;
