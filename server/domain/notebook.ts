/** Jupyter's .ipynb format, as far as running a notebook needs it. */

/** `number` counts all cells of the file, from 1. */
export type Cell = { cell_type: string; source: string; metadata: { tags: string[] }; number: number };

const textOf = (source: unknown) => (Array.isArray(source) ? source.join("") : source);

/** Python writes NaN and Infinity into saved outputs, and Jupyter reads them. */
const asStrictJson = (text: string) => text.replace(/^( *(?:"[^"\n]*": )?)(?:NaN|-?Infinity)(?=,?\r?$)/gm, "$1null");

/** Without outputs, and without the cell that an earlier run of papermill put in. It throws the cause as a clause. */
export function parseNotebook(text: string): Cell[] {
  let notebook: { cells?: unknown; nbformat?: number; metadata?: { kernelspec?: { language?: string } } } | null;
  try {
    notebook = JSON.parse(asStrictJson(text.replace(/^\uFEFF/, "")));
  } catch {
    throw new Error(/^<{7} /m.test(text) ? "it has the marks of a merge conflict" : "it is not valid JSON");
  }
  if (!Array.isArray(notebook?.cells))
    throw new Error(
      (notebook?.nbformat ?? 4) < 4 ? "it is in a format before nbformat 4. Save it in Jupyter" : "it has no cells",
    );
  const language = String(notebook.metadata?.kernelspec?.language ?? "python");
  if (!/python/i.test(language)) throw new Error(`its language is ${language}, and only Python runs here`);
  return notebook.cells
    .map((cell, index): Cell => {
      const [source, tags] = [textOf(cell?.source), cell?.metadata?.tags];
      if (typeof source !== "string" || typeof cell.cell_type !== "string")
        throw new Error(`its cell ${index + 1} has no type or no source`);
      // A cell that was passed over in silence might have been code.
      if (!["code", "markdown", "raw"].includes(cell.cell_type))
        throw new Error(`its cell ${index + 1} has the unknown type "${cell.cell_type}"`);
      return {
        cell_type: cell.cell_type,
        source: source.replace(/\r\n?/g, "\n"),
        metadata: { tags: Array.isArray(tags) ? tags.map(String) : [] },
        number: index + 1,
      };
    })
    .filter(({ metadata }) => !metadata.tags.includes("injected-parameters"));
}

/** All that decides what it computes: the code cells, and which of them takes the inputs. */
export function notebookCode(cells: Cell[]): string {
  const code = cells.filter(({ cell_type, metadata }) => cell_type === "code" || metadata.tags.includes("parameters"));
  return code
    .filter(({ source, metadata }) => source.trim() !== "" || metadata.tags.includes("parameters"))
    .map(({ cell_type, source, metadata }) => {
      // A line of the cell's own must not pass for the start of another.
      const body = cell_type === "code" ? source.replace(/^# %%/gm, "# # %%") : "";
      return `# %%${metadata.tags.includes("parameters") ? " parameters" : ""}\n${body}\n`;
    })
    .join("\n");
}

const COMMENT_OR_TEXT = /#.*|("""|''')[\s\S]*?\1|(["'])(?:\\.|(?!\2).)*\2/g;
const ON_SPARK = /(?<![\w.])(spark|pyspark|SparkSession)\b|\bsc\.(parallelize|textFile|broadcast|wholeTextFiles)\b/;

export function mentionsSpark(code: string): boolean {
  const isSparkSql = /^%%?sql\b/m.test(code) && !/^%(re)?load_ext\s+sql\b/m.test(code);
  return isSparkSql || ON_SPARK.test(code.replace(/^\s*[!%](pip|conda)\b.*/gm, "").replace(COMMENT_OR_TEXT, ""));
}
