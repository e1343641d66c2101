import { useReactFlow, type Viewport } from "@xyflow/react";
import { type RefObject, useEffect, useRef, useState } from "react";
import { isNarrowScreen } from "@/components/ui/narrow-screen";
import type { GraphLayout, PlacedBox } from "./layout";

/** Room for the search box above the graph, and for the zoom buttons beneath it. */
const PADDING = { x: 16, top: 44, bottom: 40 };
export const MIN_ZOOM = 0.005;
const MAX_FITTED_ZOOM = 1.1;
const UNREADABLE_ZOOM = 1 / 3;
const READABLE_ZOOM = 0.6;
const CLOSE_ZOOM = 0.9;

type Size = { width: number; height: number };

const zoomFor = (layout: GraphLayout, widthPx: number, heightPx = Number.POSITIVE_INFINITY) =>
  Math.max(
    MIN_ZOOM,
    Math.min(
      MAX_FITTED_ZOOM,
      (widthPx - 2 * PADDING.x) / layout.width,
      (heightPx - PADDING.top - PADDING.bottom) / layout.height,
    ),
  );

const centredY = (layout: GraphLayout, size: Size, zoom: number) =>
  (size.height + PADDING.top - PADDING.bottom - zoom * layout.height) / 2;

function wholeGraph(layout: GraphLayout, size: Size): Viewport {
  const zoom = zoomFor(layout, size.width, size.height);
  return { x: (size.width - zoom * layout.width) / 2, y: centredY(layout, size, zoom), zoom };
}

/** On a phone, a graph that is too long to read as a whole opens at its end, where the answers are. */
function endOfGraph(layout: GraphLayout, size: Size): Viewport | undefined {
  if (!isNarrowScreen() || zoomFor(layout, size.width) >= UNREADABLE_ZOOM) return undefined;
  const zoom = Math.min(READABLE_ZOOM, zoomFor(layout, Number.POSITIVE_INFINITY, size.height));
  if (zoom < UNREADABLE_ZOOM) return undefined;
  return { x: size.width - PADDING.x - zoom * layout.width, y: centredY(layout, size, zoom), zoom };
}

function centredOn(box: PlacedBox, size: Size, zoom: number): Viewport {
  const { position, width, height } = box;
  return {
    x: size.width / 2 - zoom * (position.x + width / 2),
    y: size.height / 2 - zoom * (position.y + height / 2),
    zoom,
  };
}

/**
 * Keeps the view fitted to the graph, including its links, until the user moves it. `neededPx` is the height at which
 * the graph is as large as the frame's width allows.
 */
export function useFit(frame: RefObject<HTMLElement | null>, layout: GraphLayout | undefined) {
  const { getZoom, setViewport, viewportInitialized } = useReactFlow();
  const [size, setSize] = useState<Size>();
  const wasMoved = useRef(false);
  const [followedId, setFollowedId] = useState<string>();
  useEffect(() => {
    const observer = new ResizeObserver(([entry]) => setSize(entry?.contentRect));
    if (frame.current) observer.observe(frame.current);
    return () => observer.disconnect();
  }, [frame]);

  const whole = layout && size && wholeGraph(layout, size);
  const end = layout && size && endOfGraph(layout, size);
  const viewport = end ?? whole;
  const { x = 0, y = 0, zoom } = viewport ?? {};
  useEffect(() => {
    if (zoom && viewportInitialized && !wasMoved.current) void setViewport({ x, y, zoom });
  }, [setViewport, viewportInitialized, x, y, zoom]);

  // The box stays in the centre when the frame is resized, as it is when the inspector opens.
  const followed = layout?.placed.find(({ id }) => id === followedId);
  useEffect(() => {
    if (followed && size) void setViewport(centredOn(followed, size, Math.max(getZoom(), CLOSE_ZOOM)));
  }, [followed, size, getZoom, setViewport]);

  return {
    viewport,
    neededPx:
      layout && size ? Math.ceil(zoomFor(layout, size.width) * layout.height) + PADDING.top + PADDING.bottom : 0,
    noteMove() {
      wasMoved.current = true;
      setFollowedId(undefined);
    },
    /** Moves to the box, unless the whole graph is already in view and readable. */
    showBox(id: string) {
      if (!wasMoved.current && !end && getZoom() >= READABLE_ZOOM) return;
      wasMoved.current = true;
      setFollowedId(id);
    },
    showWhole() {
      // If the graph opened at its end, then the whole of it is a view that the user chose.
      wasMoved.current = end !== undefined;
      setFollowedId(undefined);
      if (whole) void setViewport(whole);
    },
  };
}
