/** UTF-16 where a byte-order mark says so, as PowerShell and Notepad write it. */
export function markedEncoding([first, second]: Uint8Array): string {
  return first === 0xff && second === 0xfe ? "utf-16le" : first === 0xfe && second === 0xff ? "utf-16be" : "utf-8";
}
