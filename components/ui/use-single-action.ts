import { useRef, useState } from "react";

export const WORKING = "This is already in progress";

/**
 * Runs one action at a time. If an action returns a promise, `run` ignores further calls until that settles. The action
 * must show its own error, as a mutation does. `run` returns whether work is in progress.
 */
export function useSingleAction() {
  // A second click can arrive before React has rendered the new state.
  const isRunning = useRef(false);
  const [isWorking, setWorking] = useState(false);
  function run(action: () => unknown): boolean {
    if (isRunning.current) return true;
    const result = action();
    if (!(result instanceof Promise)) return false;
    const mark = (is: boolean) => {
      isRunning.current = is;
      setWorking(is);
    };
    mark(true);
    const finish = () => mark(false);
    result.then(finish, finish);
    return true;
  }
  return { isWorking, run };
}
