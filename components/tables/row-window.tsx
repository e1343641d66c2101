import { type ReactNode, useLayoutEffect, useRef, useState } from "react";
import { ScrollArea } from "@/components/ui/scroll-area";

export const ROW_PX = 28;
export const HEAD_PX = 40;
/** Browsers cannot scroll much further. Beyond this height, the scroll position is scaled. */
const MAX_SCROLL_PX = 8_000_000;

/** Which rows of a table of any length are in view. */
export function useRowWindow(total: number) {
  const box = useRef<HTMLElement>(null);
  const [{ topPx, heightPx }, setPlace] = useState({ topPx: 0, heightPx: 300 });
  const measure = () => {
    const { scrollTop = 0, clientHeight = 0 } = box.current ?? {};
    if (box.current && (scrollTop !== topPx || clientHeight !== heightPx))
      setPlace({ topPx: scrollTop, heightPx: clientHeight });
  };
  useLayoutEffect(() => {
    const observer = new ResizeObserver(measure);
    if (box.current) observer.observe(box.current);
    return () => observer.disconnect();
  });
  const whole = Math.max(1, Math.floor((heightPx - HEAD_PX) / ROW_PX));
  const beyond = Math.max(0, total - whole);
  const scrollPx = Math.min(beyond * ROW_PX, MAX_SCROLL_PX);
  const first = Math.min(beyond, Math.round((topPx / (scrollPx || 1)) * beyond));
  return { first, last: Math.min(total, first + whole + 1), frame: { box, measure, heightPx, scrollPx } };
}

/**
 * The rows stay in place, and only their content changes with scrolling. `endsWhole` omits a partly visible last row.
 */
export function RowWindow({
  label,
  frame,
  endsWhole,
  children,
}: {
  label: string;
  frame: ReturnType<typeof useRowWindow>["frame"];
  endsWhole?: boolean;
  children: ReactNode;
}) {
  const { box, measure, heightPx, scrollPx } = frame;
  return (
    <ScrollArea ref={box} aria-label={label} onScroll={measure}>
      <div className="w-max min-w-full" style={{ height: heightPx + scrollPx }}>
        <div
          className="sticky top-0 overflow-y-clip"
          style={{ height: heightPx - (endsWhole ? (heightPx - HEAD_PX) % ROW_PX : 0) }}
        >
          {children}
        </div>
      </div>
    </ScrollArea>
  );
}
