/** Detects UTF-16 by its byte-order mark, which PowerShell and Notepad write. */
export function markedEncoding([first, second]: Uint8Array): string {
  return first === 0xff && second === 0xfe ? "utf-16le" : first === 0xfe && second === 0xff ? "utf-16be" : "utf-8";
}
