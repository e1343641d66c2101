export type PlotlyFigure = {
  data: { type?: string }[];
  layout?: { images?: { source?: string }[]; margin?: object; title?: unknown };
  frames?: object[];
};

/** Plotly fetches a map's outlines and tiles from other hosts. */
export const hasMap = ({ data }: PlotlyFigure) =>
  data.some(({ type = "" }) => /geo|choropleth|^(scatter|density)map/.test(type));
export const NO_MAPS =
  "A map needs data from another host, and Rookery's pages load nothing from other hosts. Download it to open it.";
const CONFIG = { responsive: true, displaylogo: false, showSendToCloud: false };

/** Makes the figure fill its box, and keeps only its embedded images. */
export function fitted({ data, layout = {}, frames }: PlotlyFigure) {
  const images = layout.images?.filter(({ source }) => source?.startsWith("data:"));
  const margin = { l: 50, r: 20, t: layout.title ? 45 : 25, b: 40, ...layout.margin };
  return { data, frames, config: CONFIG, layout: { ...layout, images, margin, width: undefined, height: undefined } };
}
