import { useSearchParams } from "next/navigation";
import { useCallback } from "react";

/** State that lives in the address, so that it can be shared and survives a reload. */
export function useUrlParam(name: string): [string | undefined, (value: string | undefined) => void] {
  const value = useSearchParams().get(name) ?? undefined;
  const set = useCallback(
    (next: string | undefined) => {
      const url = new URL(location.href);
      if (next === undefined) url.searchParams.delete(name);
      else url.searchParams.set(name, next);
      // Next follows the history API without asking the server for the page again.
      history.replaceState(null, "", url);
    },
    [name],
  );
  return [value, set];
}
