import { useShortcut } from "@/components/ui/use-shortcut";
import { setUrlParams, useUrlParams } from "@/components/ui/use-url-param";

const select = (inspect: string[]) => setUrlParams({ inspect });

/** The selected boxes, stored in the URL. Escape clears them. */
export function useSelection(): [string[], (ids: string[]) => void] {
  useShortcut("Escape", () => select([]));
  return [useUrlParams().getAll("inspect"), select];
}
