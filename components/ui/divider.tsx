import clsx from "clsx";
import { type CSSProperties, type KeyboardEvent, type PointerEvent, useRef, useState } from "react";

const SMALLEST_PX = 72;
/** A pane leaves at least this much space for its neighbours. */
const LEFT_OVER_PX = 140;
const KEY_STEPS_PX: Record<string, number> = { ArrowLeft: -24, ArrowUp: -24, ArrowRight: 24, ArrowDown: 24 };

/**
 * Lets the user drag the edge of a pane on the given `side`. The size is stored in the browser under `name`, and the
 * pane reads it from the CSS variable --size. A double click or Enter restores the default size.
 */
export function useDivider(name: string, side: "left" | "right" | "top" | "bottom") {
  const key = `rookery-size-${name}`;
  const [sizePx, setSizePx] = useState(() => Number(globalThis.localStorage?.getItem(key)) || undefined);
  const grab = useRef<{ at: number; sizePx: number }>(undefined);
  const [isWidth, sign] = [side === "left" || side === "right", side === "right" || side === "bottom" ? 1 : -1];
  const lengthOf = (element: Element | null) => element?.getBoundingClientRect()[isWidth ? "width" : "height"] ?? 0;
  const paneOf = (handle: Element) => lengthOf(sign > 0 ? handle.previousElementSibling : handle.nextElementSibling);
  const placeOf = ({ clientX, clientY }: PointerEvent) => (isWidth ? clientX : clientY);
  function resize(handle: Element, wantedPx?: number): void {
    const most = lengthOf(handle.parentElement) - LEFT_OVER_PX;
    const next = wantedPx === undefined ? undefined : Math.round(Math.max(SMALLEST_PX, Math.min(wantedPx, most)));
    setSizePx(next);
    localStorage.setItem(key, String(next ?? ""));
  }
  function onKeyDown(event: KeyboardEvent): void {
    const [{ currentTarget }, step] = [event, KEY_STEPS_PX[event.key]];
    if (!step && event.key !== "Enter") return;
    event.preventDefault();
    resize(currentTarget, step && paneOf(currentTarget) + sign * step);
  }
  const divider = (
    <hr
      tabIndex={0}
      aria-label={`Resize the ${name}`}
      aria-orientation={isWidth ? "vertical" : "horizontal"}
      aria-valuenow={sizePx ?? 0}
      aria-valuemax={4000}
      aria-valuetext={sizePx ? `${sizePx} pixels` : "As it needs"}
      className={clsx(
        "relative z-5 shrink-0 touch-none border-0 outline-none hover:bg-accent/50 focus-visible:bg-accent max-md:hidden",
        isWidth ? "-mx-[3px] h-auto w-1.5 cursor-col-resize" : "-my-[3px] h-1.5 cursor-row-resize",
      )}
      onPointerDown={(event) => {
        event.preventDefault();
        event.currentTarget.setPointerCapture(event.pointerId);
        grab.current = { at: placeOf(event), sizePx: paneOf(event.currentTarget) };
      }}
      onPointerMove={(event) =>
        grab.current && resize(event.currentTarget, grab.current.sizePx + sign * (placeOf(event) - grab.current.at))
      }
      onLostPointerCapture={() => {
        grab.current = undefined;
      }}
      onDoubleClick={({ currentTarget }) => resize(currentTarget)}
      onKeyDown={onKeyDown}
    />
  );
  return { divider, style: sizePx ? ({ "--size": `${sizePx}px` } as CSSProperties) : undefined };
}
