import { readFile } from "node:fs/promises";
import { join } from "node:path";
import { Readable } from "node:stream";
import { pathToFileURL } from "node:url";
import type { Context } from "@/server/context";
import type { SavedReport } from "@/server/contracts/report-routes";
import type { Download } from "@/server/nodes/download-node";

/** What components/reports/saved-file.tsx exports. bin/report-bundle.mjs builds it, so that the server needs no React. */
type Renderer = {
  savedFile(saved: SavedReport, assets: { css: string; plotly?: string }): { title: string; html: string };
};

export async function reportFile({ settings }: Context, saved: SavedReport): Promise<Download> {
  const built = (name: string) => join(settings.packageDir, "dist", "report", name);
  const url = pathToFileURL(built("saved-file.cjs")).href;
  const { savedFile }: Renderer = await import(/* webpackIgnore: true */ /* @vite-ignore */ url);
  const contents = "study" in saved ? [] : ("scenario" in saved ? saved.scenario : saved.comparison).contents;
  const hasPlotly = contents.some((byNode) => Object.values(byNode).some(({ plotly }) => plotly));
  const css = await readFile(built("report.css"), "utf8");
  const { title, html } = savedFile(saved, {
    css,
    plotly: hasPlotly ? await readFile(built("plotly.js"), "utf8") : undefined,
  });
  return { fileName: `${title.replace(/[/\\?]/g, " ").trim()}.html`, body: Readable.from([Buffer.from(html)]) };
}
