/** A cell that is too long for a page is sent as its beginning and a mark, by which it is known wherever it turns up. */

const MARK = /… \[cut from [\d,]+ bytes\]$/;

export const cutCell = (beginning: string, sizeBytes: number) =>
  `${beginning}… [cut from ${sizeBytes.toLocaleString("en-US")} bytes]`;

export const isCutCell = (value: unknown) => typeof value === "string" && MARK.test(value.slice(-60));
