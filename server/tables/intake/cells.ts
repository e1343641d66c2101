/** Classifies single cells, precisely enough to find a table's parts. spellings.ts classifies the values. */

/** In lower case. These mean a missing value only in a column that is not free text. */
export const MISSING = [
  ...["", "na", "n/a", "n.a.", "null", "none", "-", "--", "–", "—", ".", "?", "\\n", "<na>"],
  ...["#n/a", "#div/0!", "#value!", "#ref!", "#num!", "#name?", "#null!", "#nv", "#wert!"],
];

/** The symbols that statistics offices use for a missing figure. */
export const GAP_SIGNS = [":", "..", "...", "…"];

const UNITS =
  /^([([].*[)\]]|[%‰$€£¥]|°[CF]?|deg ?[CF]|[kcmµμn]?(m[23²³]?|g|s|l|wh?|v|pa|j|hz)(\/\w+)?|[MG]Wh?|hPa|bar|t|h|min|sec|days?|y(ea)?rs?|year|in|ft|mi|lbs?|oz|mph|kph|ppm|pcs|units?|count|grams?|met(er|re)s?|USD|EUR|GBP|CHF|JPY)$/i;

export const isMissing = (cell: string) => MISSING.includes(cell.trim().toLowerCase());
export const isBlank = (cells: string[]) => cells.every((cell) => cell.trim() === "");
export const isUnit = (cell: string) => UNITS.test(cell);
/** A number or a date, in any format. */
export const isFigure = (cell: string) => /^[-+−]?[.,]?\d[\d\s.,'’:/TZ+-]*([eE][-+]?\d+)?$/.test(cell);
/** Text that is neither a figure nor a missing-value marker. */
export const isWord = (cell: string) => !isFigure(cell) && !isMissing(cell) && !GAP_SIGNS.includes(cell);
export const isYear = (cell: string) => /^(1[89]|20)\d\d$/.test(cell);
export const isDate = (cell: string) =>
  /^(\d{4}[-/.]\d\d?([-/.]\d\d?)?|\d\d?[-/.]\d\d?[-/.]\d{2,4})([T ].*)?$/.test(cell) && !/^\d+\.\d+$/.test(cell);
export const filled = (cells: string[]) => cells.filter((cell) => cell !== "");
/** The number of cells in the row, not counting trailing empty ones. */
export const extent = (cells: string[]) => cells.findLastIndex((cell) => cell !== "") + 1;
