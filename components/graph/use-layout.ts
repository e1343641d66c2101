import { useEffect, useMemo, useState } from "react";
import { type GraphLayout, layOut } from "./layout";
import type { Structure } from "./structure";

/** Up to this many boxes, laying out is quicker than starting a worker. */
const AT_ONCE = 60;

/** While a large graph is laid out off the main thread, the previous layout stays visible. */
export function useLayout(wanted: Structure): GraphLayout | undefined {
  const text = useMemo(() => JSON.stringify(wanted), [wanted]);
  const structure = useMemo<Structure>(() => JSON.parse(text), [text]);
  const small = useMemo(() => (structure.boxes.length <= AT_ONCE ? layOut(structure) : undefined), [structure]);
  const [large, setLarge] = useState<GraphLayout>();
  useEffect(() => {
    if (small) return;
    const worker = new Worker(new URL("./layout-worker.ts", import.meta.url));
    worker.onmessage = ({ data }) => setLarge(data);
    worker.onerror = () => setLarge(layOut(structure));
    worker.postMessage(structure);
    return () => worker.terminate();
  }, [structure, small]);
  return small ?? large;
}
