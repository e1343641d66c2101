import { saveAs } from "@/components/ui/save-as";
import { STATUS } from "@/components/ui/status";
import { clipped } from "@/server/domain/wording";
import type { BoxFacts } from "./facts";
import { drawRoute, type GraphLayout } from "./layout";

const MARGIN = 16;
const MAX_CANVAS_PX = 8000;
const CORNERS = { task: 3, data: 8, value: 21 };
const INKS: Record<string, string> = {
  "text-done": "#17733f",
  "text-failed": "#c2252c",
  "text-stale": "#925400",
  "text-running": "#1560c9",
};

const xml = (text: string) =>
  text.replace(/[\p{Cc}\p{Cs}]/gu, " ").replace(/[&<>"]/g, (sign) => `&#${sign.charCodeAt(0)};`);

/** The whole graph in plain shapes on white, which any program can open. */
function svgOf(
  { placed, routed, ...drawn }: GraphLayout,
  facts: Map<string, BoxFacts>,
): { text: string; width: number; height: number } {
  const [width, height] = [drawn.width + 2 * MARGIN, drawn.height + 2 * MARGIN];
  const links = routed.map(({ route, orderOnly }) => {
    const { line, arrowhead } = drawRoute(route);
    return `<path d="${line}" fill="none" stroke="#999"${orderOnly ? ' stroke-dasharray="4 4"' : ""}/><path d="${arrowhead}" fill="#999"/>`;
  });
  const boxes = placed.map(({ id, shape, position: { x, y }, ...size }) => {
    const { label = "", status, detail } = facts.get(id) ?? {};
    const ink = (status && INKS[STATUS[status].color]) ?? "#5f5f6a";
    const line = [status && STATUS[status].word, detail].filter(Boolean).join(" · ");
    return `<g transform="translate(${x} ${y})"><rect width="${size.width}" height="${size.height}" rx="${CORNERS[shape]}" fill="#fff" stroke="#999" stroke-width="${shape === "task" ? 2 : 1}"/><text x="14" y="${size.height / 2 - 2}" font-size="13">${xml(clipped(label, 20))}</text><text x="14" y="${size.height / 2 + 12}" font-size="11" fill="${ink}">${xml(clipped(line, 24))}</text></g>`;
  });
  const text = `<svg xmlns="http://www.w3.org/2000/svg" width="${width}" height="${height}" font-family="sans-serif"><rect width="100%" height="100%" fill="#fff"/><g transform="translate(${MARGIN} ${MARGIN})">${links.join("")}${boxes.join("")}</g></svg>`;
  return { text, width, height };
}

export async function savePicture(
  name: string,
  ending: "svg" | "png",
  layout: GraphLayout,
  facts: Map<string, BoxFacts>,
): Promise<void> {
  const { text, width, height } = svgOf(layout, facts);
  const address = `data:image/svg+xml,${encodeURIComponent(text)}`;
  if (ending === "svg") return saveAs(address, `${name}.svg`);
  const image = Object.assign(new Image(), { src: address });
  await image.decode();
  const scale = Math.min(2, MAX_CANVAS_PX / Math.max(width, height));
  const canvas = Object.assign(document.createElement("canvas"), {
    width: Math.ceil(width * scale),
    height: Math.ceil(height * scale),
  });
  canvas.getContext("2d")?.drawImage(image, 0, 0, canvas.width, canvas.height);
  saveAs(canvas.toDataURL(), `${name}.png`);
}
