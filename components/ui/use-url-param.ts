import { usePathname, useSearchParams } from "next/navigation";
import { useCallback, useEffect, useMemo, useSyncExternalStore } from "react";
import { mayDiscard, workLostWith } from "./unsaved-work";

/** Next sees a URL change a moment later, and a checkbox that waited for it would briefly flip back. */
let latest: URL | undefined;
const listeners = new Set<() => void>();

function setLatest(url: URL | undefined): void {
  latest = url;
  for (const listener of listeners) listener();
}

function subscribe(listener: () => void): () => void {
  listeners.add(listener);
  return () => listeners.delete(listener);
}

type Changes = Record<string, string | string[] | undefined>;

/** Asks for confirmation if the change would lose unsaved work. */
export function setUrlParams(changes: Changes): void {
  const now = new URLSearchParams(location.search);
  const isChanged = (name: string) => String(now.getAll(name)) !== String(changes[name] ?? "");
  const lost = workLostWith(Object.keys(changes).filter(isChanged));
  if (lost.length === 0) replaceParams(changes);
  else void mayDiscard(lost).then((may) => may && replaceParams(changes));
}

/** Next follows the history API without asking the server for the page again. */
function replaceParams(changes: Changes): void {
  const url = new URL(location.href);
  for (const [name, value] of Object.entries(changes)) {
    url.searchParams.delete(name);
    for (const each of [value ?? []].flat().filter(Boolean)) url.searchParams.append(name, each);
  }
  history.replaceState(null, "", url);
  setLatest(url);
}

export function useUrlParams(): URLSearchParams {
  const [path, known] = [usePathname(), useSearchParams().toString()];
  const ahead = useSyncExternalStore(
    subscribe,
    () => latest,
    () => undefined,
  );
  useEffect(() => {
    if (ahead && path === location.pathname && known === new URLSearchParams(location.search).toString())
      setLatest(undefined);
  }, [ahead, path, known]);
  const search = ahead?.pathname === path ? ahead.search : known;
  return useMemo(() => new URLSearchParams(search), [search]);
}

/** State that is stored in the URL, so that it can be shared and survives a reload. */
export function useUrlParam(name: string): [string | undefined, (value: string | undefined) => void] {
  return [useUrlParams().get(name) ?? undefined, useCallback((next) => setUrlParams({ [name]: next }), [name])];
}
