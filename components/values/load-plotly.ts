import type PlotlyLibrary from "plotly.js-dist-min";

type Plotly = typeof PlotlyLibrary;

/**
 * Loads Plotly's own minified file with a script tag. With an import, the build would parse and minify its 5 MB again,
 * once for the browser and once for the server.
 */
export function loadPlotly(): Promise<Plotly> {
  return new Promise((resolve, reject) => {
    const script = document.createElement("script");
    script.src = new URL("plotly.js-dist-min/plotly.min.js", import.meta.url).href;
    script.onload = () => resolve(Reflect.get(window, "Plotly"));
    script.onerror = () => reject(new Error("The library that draws this figure could not be loaded."));
    document.head.append(script);
  });
}
