import { stat } from "node:fs/promises";
import { extent, filled, isBlank, isFigure, isMissing, isWord } from "./cells";
import type { EditionRules } from "./edition";
import type { FileLayout } from "./layout";
import { bytesAt } from "./plain-text";

/** Detects rows below a table that are not part of it. */

const LABEL =
  /^((grand|overall) )?(totals?|sum|summe|gesamt(summe|ergebnis)?|totaal|totale|totalt|suma|итого|合計|合计|总计|합계)\b.{0,20}$|^(итого|合計|合计|总计|합계):?$/i;
/** The word alone, which is not plausible as a company's name. */
const BARE = /^((grand|overall) )?\p{L}+:?$/iu;
/** Rows that may follow the totals. */
const STATISTIC = /^(average|avg|mean|median|min(imum)?|max(imum)?|count|mittelwert|durchschnitt|moyenne|promedio):?$/i;
const TAIL_BYTES = 4096;

/** The cell's value when parsed with a decimal point, and with a decimal comma. */
function amounts(cell: string): [number, number] {
  if (/^-?\d+$/.test(cell)) return [Number(cell), Number(cell)];
  return [Number(cell.replace(/[\s,'’]/g, "")), Number(cell.replace(/[\s.'’]/g, "").replace(",", "."))];
}

export class ColumnSums {
  private readonly sums: [number, number][] = [];
  private readonly hasText: boolean[] = [];
  private rows = 0;
  private last: string[] = [];

  add(cells: string[]): void {
    this.rows++;
    this.last = cells;
    for (const [at, cell] of cells.entries()) {
      if (this.hasText[at] || cell === "") continue;
      if (!isFigure(cell)) {
        this.hasText[at] = !isMissing(cell);
        continue;
      }
      const [[point, comma], [points, commas] = [0, 0]] = [amounts(cell), this.sums[at]];
      this.sums[at] = [points + point, commas + comma];
    }
  }

  private addsUp(cell: string, at: number): boolean {
    const rounding = 0.5 * 10 ** -(/[.,](\d+)$/.exec(cell)?.[1]?.length ?? 0);
    return amounts(cell).some((amount, way) => {
      const sum = this.sums[at]?.[way] ?? Number.NaN;
      return amount !== 0 && Math.abs(amount - sum) <= rounding + Math.abs(sum) * 1e-9;
    });
  }

  /**
   * A company may be called Total, so the label alone is not enough. "labelled" means that the row is doubtful, and is
   * kept.
   */
  judge(cells: string[], rules: EditionRules): "totals" | "labelled" | undefined {
    const [label, ...others] = cells.filter((cell) => !isMissing(cell) && !isFigure(cell));
    if (label !== undefined && !LABEL.test(label)) return undefined;
    const figures = [...cells.entries()].filter(([, cell]) => isFigure(cell));
    const adding = figures.filter(([at, cell]) => this.addsUp(cell, at)).length;
    if (others.length > 0) {
      if (!rules.isCurrent || adding === 0 || this.rows < 2 || !BARE.test(label ?? "")) return undefined;
      // A totals row may also contain its label again, a percentage or currency amount, or the unit of the rows above.
      const belongs = (cell: string) =>
        LABEL.test(cell) || /^\p{Sc}?[-\d][\d\s.,']*[%\p{Sc}]?$/u.test(cell) || this.last.includes(cell);
      if (!others.every(belongs) && adding < figures.length) return undefined;
      rules.markChanged();
      return "totals";
    }
    const lacksText = this.hasText.some((isText, at) => isText && !cells[at]);
    if (label === undefined)
      return lacksText && this.rows > 2 && adding > 0 && adding === figures.length ? "totals" : undefined;
    const isAmongFigures = !this.hasText[cells.indexOf(label)];
    if (!rules.hasFixes) return adding > 0 || lacksText || isAmongFigures ? "totals" : "labelled";
    const isSum = BARE.test(label) ? adding > 0 : adding === figures.length && adding > 0 && this.rows > 1;
    return isSum || (isAmongFigures && (BARE.test(label) || adding > 0)) ? "totals" : "labelled";
  }
}

/** How many of the last rows are statistics, such as an average, beneath a row that is labelled as the total. */
export function statisticsAtEnd(rows: string[][]): number {
  const labelOf = (cells: string[] = []) => cells.find(isWord) ?? "";
  const at = rows.findLastIndex((cells) => !STATISTIC.test(labelOf(cells)));
  return LABEL.test(labelOf(rows[at])) ? rows.length - 1 - at : 0;
}

/** A single remark, such as a source. A row that has all its separators counts only after an empty row. */
export function isRemark(cells: string[], width: number, isAfterGap: boolean): boolean {
  const [text = ""] = cells;
  if (width < 2 || extent(cells) !== 1 || isFigure(text)) return false;
  return isAfterGap ? cells.length === 1 || /[\s:]/.test(text) : cells.length === 1 && /^[#`(]|: /.test(text);
}

/** Whether the last line needs a closer look. It is split only roughly, because a false positive costs only time. */
export async function mayHaveFooter(path: string, { read, header }: FileLayout, rules: EditionRules): Promise<boolean> {
  const { size } = await stat(path);
  const lines = (await bytesAt(path, Math.max(0, size - TAIL_BYTES), TAIL_BYTES)).toString().split(/[\r\n]+/);
  const rows = lines.map((line) => line.split(read.sep).map((cell) => cell.replaceAll('"', "").trim()));
  const cells = rows.findLast((row) => !isBlank(row)) ?? [];
  const texts = filled(cells).filter((cell) => !isFigure(cell) && !isMissing(cell));
  if (header.length > 1 && extent(cells) === 1) return true;
  if (rules.isCurrent && statisticsAtEnd(rows.filter((row) => !isBlank(row))) > 0) return true;
  const isLabelAmongFigures = isWord(cells[0] ?? "") && rows.some((row) => isFigure(row[0] ?? ""));
  if (rules.isCurrent && isLabelAmongFigures && extent(cells) < header.length) return true;
  return texts.length === 0 ? cells.includes("") : texts.some((text) => LABEL.test(text));
}
