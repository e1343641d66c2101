import { useReactFlow } from "@xyflow/react";
import { type RefObject, useEffect, useRef, useState } from "react";
import type { GraphLayout } from "./layout";

/** Room for the search box above the graph, and for the zoom buttons beneath it. */
const PADDING = { x: 16, top: 44, bottom: 40 };
export const MIN_ZOOM = 0.005;
const MAX_FITTED_ZOOM = 1.1;

const zoomFor = (layout: GraphLayout, widthPx: number, heightPx = Number.POSITIVE_INFINITY) =>
  Math.max(
    MIN_ZOOM,
    Math.min(
      MAX_FITTED_ZOOM,
      (widthPx - 2 * PADDING.x) / layout.width,
      (heightPx - PADDING.top - PADDING.bottom) / layout.height,
    ),
  );

/**
 * Keeps the view fitted to the graph, including its links, until the user moves it. `neededPx` is the height at which
 * the graph is as large as the frame's width allows.
 */
export function useFit(frame: RefObject<HTMLElement | null>, layout: GraphLayout | undefined) {
  const { setViewport, viewportInitialized } = useReactFlow();
  const [size, setSize] = useState<{ width: number; height: number }>();
  const wasMoved = useRef(false);
  useEffect(() => {
    const observer = new ResizeObserver(([entry]) => setSize(entry?.contentRect));
    if (frame.current) observer.observe(frame.current);
    return () => observer.disconnect();
  }, [frame]);
  const zoom = layout && size && zoomFor(layout, size.width, size.height);
  const [x, y] = zoom
    ? [(size.width - zoom * layout.width) / 2, (size.height + PADDING.top - PADDING.bottom - zoom * layout.height) / 2]
    : [0, 0];
  useEffect(() => {
    if (zoom && viewportInitialized && !wasMoved.current) void setViewport({ x, y, zoom });
  }, [setViewport, viewportInitialized, x, y, zoom]);
  return {
    wasMoved,
    viewport: zoom ? { x, y, zoom } : undefined,
    neededPx:
      layout && size ? Math.ceil(zoomFor(layout, size.width) * layout.height) + PADDING.top + PADDING.bottom : 0,
  };
}
