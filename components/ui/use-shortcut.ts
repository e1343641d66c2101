import { useEffect, useEffectEvent } from "react";

/** A plain key, while the person is neither typing nor in a dialog or a menu. */
export function useShortcut(key: string, act: () => void): void {
  const onKey = useEffectEvent((event: KeyboardEvent) => {
    const isBusy =
      event.target instanceof Element &&
      event.target.closest("input, textarea, select, [contenteditable], [role$=dialog], [role=menu]");
    if (event.key !== key || event.ctrlKey || event.metaKey || event.altKey || event.repeat || isBusy) return;
    event.preventDefault();
    act();
  });
  useEffect(() => {
    document.addEventListener("keydown", onKey);
    return () => document.removeEventListener("keydown", onKey);
  }, []);
}
