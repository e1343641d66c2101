import clsx from "clsx";
import type { ComponentProps } from "react";

export function ScrollArea({ className, ...rest }: ComponentProps<"section"> & { "aria-label": string }) {
  return (
    // biome-ignore lint/a11y/noNoninteractiveTabindex: the keyboard can scroll only what can have the focus
    <section tabIndex={0} className={clsx("min-h-0 flex-1 overflow-auto -outline-offset-2", className)} {...rest} />
  );
}
