/** The parts of Jupyter's .ipynb format that are needed to run a notebook. */

/** `number` is the cell's 1-based position among all cells of the file. */
export type NotebookCell = { cell_type: string; source: string; metadata: { tags: string[] }; number: number };

const textOf = (source: unknown) => (Array.isArray(source) ? source.join("") : source);

/** Python writes NaN and Infinity into saved outputs, and Jupyter reads them. */
const asStrictJson = (text: string) => text.replace(/^( *(?:"[^"\n]*": )?)(?:NaN|-?Infinity)(?=,?\r?$)/gm, "$1null");

/**
 * Drops outputs and any cell that an earlier papermill run injected. An error's message is a clause giving the cause.
 */
export function parseNotebook(text: string): NotebookCell[] {
  let notebook: { cells?: unknown; nbformat?: number; metadata?: { kernelspec?: { language?: string } } } | null;
  try {
    notebook = JSON.parse(asStrictJson(text.replace(/^\uFEFF/, "")));
  } catch {
    throw new Error(/^<{7} /m.test(text) ? "it contains merge conflict markers" : "it is not valid JSON");
  }
  if (!Array.isArray(notebook?.cells))
    throw new Error(
      (notebook?.nbformat ?? 4) < 4 ? "it is in a format before nbformat 4. Save it in Jupyter" : "it has no cells",
    );
  const language = String(notebook.metadata?.kernelspec?.language ?? "python");
  if (!/python/i.test(language)) throw new Error(`its language is ${language}, and only Python runs here`);
  const cells = notebook.cells.map((cell, index): NotebookCell => {
    const [source, tags] = [textOf(cell?.source), cell?.metadata?.tags];
    if (typeof source !== "string" || typeof cell.cell_type !== "string")
      throw new Error(`its cell ${index + 1} has no type or no source`);
    // Silently skipping the cell could skip code.
    if (!["code", "markdown", "raw"].includes(cell.cell_type))
      throw new Error(`its cell ${index + 1} has the unknown type "${cell.cell_type}"`);
    return {
      cell_type: cell.cell_type,
      source: source.replace(/\r\n?/g, "\n"),
      metadata: { tags: Array.isArray(tags) ? tags.map(String) : [] },
      number: index + 1,
    };
  });
  return withoutInjected(cells);
}

const hasTag = (tag: string) => (cell: NotebookCell) => cell.metadata.tags.includes(tag);
const [isParameters, isInjected, isSkipped] = [
  hasTag("parameters"),
  hasTag("injected-parameters"),
  hasTag("skip-execution"),
];

/**
 * papermill injects the inputs where its earlier run did, so the cell before that position gets the tag `parameters`.
 */
function withoutInjected(cells: NotebookCell[]): NotebookCell[] {
  const place = cells.findIndex(isInjected);
  if (place < 0) return cells;
  return cells
    .map((cell, index) => {
      const others = cell.metadata.tags.filter((tag) => tag !== "parameters");
      return { ...cell, metadata: { tags: index === place - 1 ? [...others, "parameters"] : others } };
    })
    .filter((cell) => !isInjected(cell));
}

const codeIn = (cell: NotebookCell) => (cell.cell_type === "code" && !isSkipped(cell) ? cell.source : "");

/** Everything that determines the notebook's result: the code cells, and which of them receives the inputs. */
export function notebookCode(cells: NotebookCell[]): string {
  return cells
    .filter((cell) => codeIn(cell).trim() !== "" || isParameters(cell))
    .map((cell) => {
      // A line inside the cell must not look like the start of another cell.
      const body = codeIn(cell).replace(/^# %%/gm, "# # %%");
      return `# %%${isParameters(cell) ? " parameters" : ""}\n${body}\n`;
    })
    .join("\n");
}

const COMMENT_OR_TEXT = /#.*|("""|''')[\s\S]*?\1|(["'])(?:\\.|(?!\2).)*\2/g;
const ON_SPARK = /(?<![\w.])(spark|pyspark|SparkSession)\b|\bsc\.(parallelize|textFile|broadcast|wholeTextFiles)\b/;

export function mentionsSpark(code: string): boolean {
  const isSparkSql = /^%%?sql\b/m.test(code) && !/^%(re)?load_ext\s+sql\b/m.test(code);
  return isSparkSql || ON_SPARK.test(code.replace(/^\s*[!%](pip|conda)\b.*/gm, "").replace(COMMENT_OR_TEXT, ""));
}

/**
 * A cell's statements, one per line, without comments. Strings are reduced to the placeholders that an f-string or a
 * query may fill in.
 */
function statementsIn(cell: NotebookCell): string[] {
  const code = codeIn(cell).replace(COMMENT_OR_TEXT, (text) =>
    text.startsWith("#") ? "" : `""${text.match(/\{[^{}\n]*\}|[@$]\w+/g)?.join("") ?? ""}`,
  );
  const statements: string[] = [];
  let [depth, goesOn] = [0, false];
  for (const line of code.split("\n")) {
    statements.push(goesOn ? `${statements.pop()} ${line}` : line);
    depth += (line.match(/[([{]/g)?.length ?? 0) - (line.match(/[)\]}]/g)?.length ?? 0);
    goesOn = depth > 0 || line.endsWith("\\");
  }
  return statements.flatMap((statement) => (/^\s/.test(statement) ? statement : statement.split(/;\s*/)));
}

const ASSIGNMENT = /^((?:[\p{L}\w\s,()]+(?::[^=]+)?=(?!=))+)(.*)$/su;
const CONSTANT = /^([\s\d.,:_+()[\]{}"-]|True|False|None)+$/;

/** A warning for each input that the notebook overwrites before reading it, or overwrites with a constant. */
export function overwrittenInputs(file: string, cells: NotebookCell[], inputs: string[]): string[] {
  const place = cells.findIndex(isParameters);
  const statements = cells.slice(place + 1).flatMap((cell) => statementsIn(cell).map((text) => ({ cell, text })));
  return inputs.flatMap((input) => {
    const mention = new RegExp(`(?<![\\p{L}\\w.])${input.replace(/[^\p{L}\w]/gu, "\\W")}(?![\\p{L}\\w])`, "u");
    const found = statements
      .filter(({ text }) => mention.test(text))
      .find(({ text }, index) => {
        const [, targets = "", value = ""] =
          (/^\S/.test(text) && !/^\w+\s*\(|^\w+\s+\w/.test(text) && ASSIGNMENT.exec(text)) || [];
        return mention.test(targets) && !mention.test(value) && (index === 0 || CONSTANT.test(value));
      });
    const advice =
      place < 0
        ? "No cell is tagged parameters. Tag the one that sets the defaults."
        : "Move that line to the cell tagged parameters.";
    return found
      ? `Cell ${found.cell.number} of ${file} overwrites the input ${input}, so the scenario's value is lost. ${advice}`
      : [];
  });
}
