import { useEffect, useEffectEvent } from "react";

/** A shortcut with no modifier, active while the user is not typing and not in a dialog or menu. */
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
