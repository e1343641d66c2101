import { useSearchParams } from "next/navigation";
import { useCallback } from "react";

/** Next follows the history API without asking the server for the page again. */
export function setUrlParams(changes: Record<string, string | string[] | undefined>): void {
  const url = new URL(location.href);
  for (const [name, value] of Object.entries(changes)) {
    url.searchParams.delete(name);
    for (const each of [value ?? []].flat().filter(Boolean)) url.searchParams.append(name, each);
  }
  history.replaceState(null, "", url);
}

/** State that lives in the address, so that it can be shared and survives a reload. */
export function useUrlParam(name: string): [string | undefined, (value: string | undefined) => void] {
  return [useSearchParams().get(name) ?? undefined, useCallback((next) => setUrlParams({ [name]: next }), [name])];
}
