type Cell = string | { markdown: string } | { source: string; tags?: string[]; outputs?: object[] };

/** An .ipynb file as Jupyter saves it. A string is a code cell. */
export function notebook(...cells: Cell[]): string {
  const lines = (text: string) => text.split(/(?<=\n)/);
  const saved = cells.map((given) => {
    const cell = typeof given === "string" ? { source: given } : given;
    if ("markdown" in cell) return { cell_type: "markdown", metadata: {}, source: lines(cell.markdown) };
    const { source, tags, outputs = [] } = cell as Exclude<Cell, string | { markdown: string }>;
    return { cell_type: "code", execution_count: null, metadata: { tags }, outputs, source: lines(source) };
  });
  const metadata = { kernelspec: { name: "python3", language: "python" } };
  return JSON.stringify({ cells: saved, metadata, nbformat: 4, nbformat_minor: 4 }, null, 1);
}
