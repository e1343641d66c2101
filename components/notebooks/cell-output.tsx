import clsx from "clsx";
import { NotebookHtml, NotebookMarkdown } from "@/components/ui/markup";
import { PlotlyDrawing } from "@/components/values/figure-view";
import type { PlotlyFigure } from "@/components/values/plotly-figure";

/** One of a cell's outputs, in nbformat's structure. */
export type NotebookOutput = {
  output_type: string;
  name?: string;
  text?: string;
  data?: Record<string, unknown>;
  ename?: string;
  evalue?: string;
  traceback?: string[];
};

const PLOTLY = "application/vnd.plotly.v1+json";
const PICTURES = ["image/png", "image/jpeg", "image/gif"];
const COLOUR_CODE = new RegExp(`${String.fromCharCode(27)}\\[[\\d;]*[A-Za-z]`, "g");

function Printed({ text, className }: { text: string; className?: string }) {
  return <pre className={clsx("overflow-x-auto text-xs", className)}>{text.replace(COLOUR_CODE, "").trimEnd()}</pre>;
}

export function CellOutput({ output }: { output: NotebookOutput }) {
  const { output_type: type, data = {} } = output;
  if (type === "stream")
    return <Printed text={String(output.text)} className={clsx(output.name === "stderr" && "text-soft")} />;
  if (type === "error")
    return (
      <Printed text={`${output.traceback?.join("\n")}${output.ename}: ${output.evalue}`} className="text-failed" />
    );
  const plain = String(data["text/plain"] ?? "");
  if (data[PLOTLY])
    return (
      <figure aria-label="A chart" className="relative h-80">
        <PlotlyDrawing figure={data[PLOTLY] as PlotlyFigure} />
      </figure>
    );
  const picture = PICTURES.find((kind) => data[kind]);
  // As an image, an SVG runs no script and loads nothing.
  const svg = data["image/svg+xml"] && `data:image/svg+xml,${encodeURIComponent(String(data["image/svg+xml"]))}`;
  const src = picture ? `data:${picture};base64,${data[picture]}` : svg;
  if (src) return <img src={String(src)} alt={plain} className="max-w-full self-start bg-[white]" />;
  if (data["text/markdown"]) return <NotebookMarkdown text={String(data["text/markdown"])} />;
  return data["text/html"] ? <NotebookHtml html={String(data["text/html"])} /> : <Printed text={plain} />;
}
