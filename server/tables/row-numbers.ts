/** Rows by their number from 1, in the order that a table stores them. */

export const ROW_NUMBER = '"rookery row"';
export const numbered = (from: string) => `(SELECT row_number() OVER () AS ${ROW_NUMBER}, * FROM ${from})`;

/** The rows with these ascending numbers. Searches a list, because a join would copy all their columns. */
export const rowsNumbered = (from: string, numbers: number[]) =>
  `(FROM ${numbered(from)} WHERE ${ROW_NUMBER} BETWEEN ${numbers[0] ?? 0} AND ${numbers.at(-1) ?? 0} AND list_contains([${numbers}]::BIGINT[], ${ROW_NUMBER}))`;
