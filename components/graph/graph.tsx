import {
  Background,
  ControlButton,
  Controls,
  MiniMap,
  type Node,
  Position,
  ReactFlow,
  ReactFlowProvider,
} from "@xyflow/react";
import { ChevronsDownUp, ChevronsUpDown, ImageDown, Maximize } from "lucide-react";
import { type KeyboardEvent, type ReactNode, useCallback, useEffect, useMemo, useRef, useState } from "react";
import { Button } from "@/components/ui/button";
import { Menu } from "@/components/ui/menu";
import { Loading } from "@/components/ui/notices";
import { useShortcut } from "@/components/ui/use-shortcut";
import { useUrlParam } from "@/components/ui/use-url-param";
import { GraphBox, GraphContext } from "./boxes";
import { factsOf, type GraphContent } from "./facts";
import type { GraphLayout } from "./layout";
import { edgesOf, GraphLink } from "./links";
import { neighbour } from "./neighbour";
import { savePicture } from "./picture";
import { groupId, lineageOf, structureOf } from "./structure";
import { MIN_ZOOM, useFit } from "./use-fit";
import { useLayout } from "./use-layout";

const NODE_TYPES = { box: GraphBox };
const EDGE_TYPES = { link: GraphLink };
const MINIMAP_FROM_BOXES = 16;

type Props = GraphContent & {
  /** The last id is the inspected box. Shift adds a task to the selection. */
  selected: string[];
  onSelect(ids: string[]): void;
  tools?: ReactNode;
  /** If set, the user can draw a link from one box to another. */
  onConnect?(source: string, target: string): void;
};

/** Sizes and handles are given up front, so nothing has to be measured before the first render. */
function nodesOf({ placed }: GraphLayout): Node[] {
  return placed.map(({ shape, ...box }) => ({
    ...box,
    type: "box",
    data: {},
    handles: [
      { type: "target", position: Position.Left, x: 0, y: box.height / 2 },
      { type: "source", position: Position.Right, x: box.width, y: box.height / 2 },
    ],
  }));
}

function Canvas({ definition, nodes: views, jobs, differences, selected, onSelect, tools, onConnect }: Props) {
  const [foldedText, setFoldedText] = useUrlParam("folded");
  const folded = useMemo(() => foldedText?.split("\n") ?? [], [foldedText]);
  const layout = useLayout(useMemo(() => structureOf(definition, folded), [definition, folded]));
  const nodes = useMemo(() => (layout ? nodesOf(layout) : []), [layout]);
  const facts = useMemo(
    () => factsOf({ definition, nodes: views, jobs, differences }),
    [definition, views, jobs, differences],
  );
  const [search, setSearch] = useState("");
  const only = selected.length === 1 && nodes.some(({ id }) => id === selected[0]) ? selected[0] : undefined;
  const lineage = useMemo(() => (layout && only ? lineageOf(layout.structure, only) : undefined), [layout, only]);
  const found = nodes
    .filter(
      ({ id }) =>
        search && `${id.replace(/^\w+\./, "")} ${facts.get(id)?.label}`.toLowerCase().includes(search.toLowerCase()),
    )
    .map(({ id }) => id);
  const edges = useMemo(() => (layout ? edgesOf(layout, lineage) : []), [layout, lineage]);

  const frame = useRef<HTMLElement>(null);
  const searchBox = useRef<HTMLInputElement>(null);
  const { viewport, neededPx, noteMove, showBox, showWhole } = useFit(frame, layout);
  useShortcut("/", () => searchBox.current?.focus());

  const fold = (group: string, isFolded: boolean) =>
    setFoldedText((isFolded ? [...folded, group] : folded.filter((each) => each !== group)).join("\n"));
  const press = (id: string, adds: boolean) => {
    const group = folded.find((name) => groupId(name) === id);
    if (group) fold(group, false);
    else if (!adds || !id.startsWith("task.")) onSelect([id]);
    else
      onSelect(
        selected.includes(id)
          ? selected.filter((each) => each !== id)
          : [...selected.filter((each) => each.startsWith("task.")), id],
      );
  };
  // A stable callback, so that a thousand boxes need not re-render when `press` changes.
  const latestPress = useRef(press);
  useEffect(() => {
    latestPress.current = press;
  });
  const onPress = useCallback((id: string, adds: boolean) => latestPress.current(id, adds), []);

  function goTo(id: string | undefined): void {
    if (!id) return;
    showBox(id);
    frame.current?.querySelector<HTMLElement>(`[data-box="${CSS.escape(id)}"]`)?.focus({ preventScroll: true });
  }
  function onKeyDown(event: KeyboardEvent): void {
    const { box } = (event.target as HTMLElement).dataset;
    if (!box || !layout || !event.key.startsWith("Arrow")) return;
    event.preventDefault();
    goTo(neighbour(layout, box, event.key));
  }

  return (
    <section
      ref={frame}
      aria-label="Graph"
      className="relative min-h-72 grow md:min-h-36"
      style={{ flexBasis: `min(${neededPx}px, 55%)` }}
      onKeyDown={onKeyDown}
    >
      <div className="pointer-events-none absolute inset-x-2 top-2 z-10 flex flex-wrap items-center gap-1.5 *:pointer-events-auto">
        <input
          ref={searchBox}
          type="search"
          aria-label="Find in the graph"
          placeholder="Find in the graph"
          className="control-small w-36 border-line"
          value={search}
          onChange={({ target }) => setSearch(target.value)}
          onKeyDown={(event) => {
            if (event.key !== "Enter" || !found[0]) return;
            event.preventDefault();
            goTo(found[0]);
            press(found[0], false);
            setSearch("");
          }}
        />
        {search && <span className="text-soft">{found.length} found</span>}
        {[...new Set(definition.tasks.flatMap(({ group }) => group ?? []))].map((group) => (
          <Button
            key={group}
            icon={folded.includes(group) ? ChevronsUpDown : ChevronsDownUp}
            onClick={() => fold(group, !folded.includes(group))}
          >
            {folded.includes(group) ? "Unfold" : "Fold"} {group}
          </Button>
        ))}
        {tools}
        <span className="ml-auto">
          <Menu
            label="Save the graph as a picture"
            icon={ImageDown}
            items={(["svg", "png"] as const).map(
              (ending) =>
                layout && {
                  label: `Save as ${ending.toUpperCase()}`,
                  act: () => savePicture(definition.name, ending, layout, facts),
                },
            )}
          />
        </span>
      </div>
      <GraphContext value={{ facts, pressed: selected, lit: search ? new Set(found) : lineage, onPress }}>
        <div className="absolute inset-0 grid">
          {layout && viewport ? (
            <ReactFlow
              nodes={nodes}
              edges={edges}
              nodeTypes={NODE_TYPES}
              edgeTypes={EDGE_TYPES}
              defaultViewport={viewport}
              minZoom={MIN_ZOOM}
              nodesDraggable={false}
              nodesConnectable={onConnect !== undefined}
              onConnect={({ source, target }) => onConnect?.(source, target)}
              nodesFocusable={false}
              edgesFocusable={false}
              elementsSelectable={false}
              zoomOnDoubleClick={false}
              selectionKeyCode={null}
              panActivationKeyCode={null}
              onMove={(event) => event && noteMove()}
              onPaneClick={() => onSelect([])}
            >
              <Background size={1.5} />
              <Controls
                orientation="horizontal"
                showInteractive={false}
                showFitView={false}
                onZoomIn={noteMove}
                onZoomOut={noteMove}
              >
                <ControlButton aria-label="Fit the graph" title="Fit the graph" onClick={showWhole}>
                  <Maximize aria-hidden className="fill-none!" />
                </ControlButton>
              </Controls>
              {nodes.length >= MINIMAP_FROM_BOXES && (
                <MiniMap
                  pannable
                  zoomable
                  ariaLabel="Minimap"
                  className="max-md:hidden"
                  style={{ width: 140, height: 80 }}
                  onClick={noteMove}
                />
              )}
            </ReactFlow>
          ) : (
            <div className="pt-10">
              <Loading />
            </div>
          )}
        </div>
      </GraphContext>
    </section>
  );
}

export function Graph(props: Props) {
  return (
    <ReactFlowProvider>
      <Canvas {...props} />
    </ReactFlowProvider>
  );
}
