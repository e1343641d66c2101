import { useCallback, useState } from "react";

/** The inputs whose field shows a rejected value, and a function that marks or unmarks one. */
export function useUnsaved(): [string[], (name: string, isUnsaved: boolean) => void] {
  const [unsaved, setUnsaved] = useState<string[]>([]);
  const mark = useCallback((name: string, is: boolean) => {
    setUnsaved((names) =>
      names.includes(name) === is ? names : is ? [...names, name] : names.filter((each) => each !== name),
    );
  }, []);
  return [unsaved, mark];
}
