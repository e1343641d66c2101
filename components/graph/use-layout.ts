import { useEffect, useMemo, useState } from "react";
import { layOut, type Placed } from "./layout";
import type { Structure } from "./structure";

/** Up to this many boxes, laying out is quicker than starting a worker. */
const AT_ONCE = 60;

export type Layout = { structure: Structure; placed: Placed[] };

/** While a large graph is laid out off the main thread, the one before it stays. */
export function useLayout(wanted: Structure): Layout | undefined {
  const text = useMemo(() => JSON.stringify(wanted), [wanted]);
  const structure = useMemo<Structure>(() => JSON.parse(text), [text]);
  const small = useMemo(
    () => (structure.boxes.length <= AT_ONCE ? { structure, placed: layOut(structure) } : undefined),
    [structure],
  );
  const [large, setLarge] = useState<Layout>();
  useEffect(() => {
    if (small) return;
    const worker = new Worker(new URL("./layout-worker.ts", import.meta.url));
    worker.onmessage = ({ data: placed }) => setLarge({ structure, placed });
    worker.onerror = () => setLarge({ structure, placed: layOut(structure) });
    worker.postMessage(structure);
    return () => worker.terminate();
  }, [structure, small]);
  return small ?? large;
}
