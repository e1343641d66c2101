/** A cell that is too long for a page is truncated and given this suffix, so that it can be recognized anywhere. */

const MARK = /… \[cut from [\d,]+ bytes\]$/;

export const truncatedCell = (beginning: string, sizeBytes: number) =>
  `${beginning}… [cut from ${sizeBytes.toLocaleString("en-US")} bytes]`;

export const isTruncatedCell = (value: unknown) => typeof value === "string" && MARK.test(value.slice(-60));
