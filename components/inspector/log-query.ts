import { queryOptions } from "@tanstack/react-query";
import { api } from "@/components/api/queries";
import type { JobView } from "@/server/contracts/run-resources";
import { isSparkNoise } from "@/server/domain/spark-noise";

/** A page cannot hold more lines, and a browser could not scroll through them. */
const MAX_LINES = 1_000_000;
const MAX_LINE_BYTES = 10_000;
const NEWLINE = 10;

/** `own` omits Spark's lines. `rest` is the unterminated last line, kept as bytes since it may end mid-character. */
export type Log = { lines: string[]; own: string[]; dropped: number; rest: Uint8Array; bytes: number };

export const EMPTY_LOG: Log = { lines: [], own: [], dropped: 0, rest: new Uint8Array(), bytes: 0 };

const decoder = new TextDecoder();
const COLOUR = new RegExp(`${String.fromCharCode(27)}\\[[\\d;]*[A-Za-z]`, "g");

/** The line as a terminal would show it: no colour codes, and only the text after the last carriage return. */
export function lineText(bytes: Uint8Array): string {
  const text = decoder.decode(bytes.subarray(0, MAX_LINE_BYTES)).replace(COLOUR, "").replace(/\r$/, "");
  return text.slice(text.lastIndexOf("\r") + 1);
}

export function append(log: Log, chunk: Uint8Array): void {
  const bytes = new Uint8Array(log.rest.length + chunk.length);
  bytes.set(log.rest);
  bytes.set(chunk, log.rest.length);
  let start = 0;
  for (let end = bytes.indexOf(NEWLINE); end >= 0; end = bytes.indexOf(NEWLINE, start)) {
    const line = lineText(bytes.subarray(start, end));
    log.lines.push(line);
    if (!isSparkNoise(line)) log.own.push(line);
    start = end + 1;
  }
  log.rest = bytes.slice(start, start + MAX_LINE_BYTES);
  log.bytes += chunk.length;
  if (log.lines.length <= MAX_LINES * 1.2) return;
  log.dropped += log.lines.splice(0, log.lines.length - MAX_LINES).length;
  log.own = log.lines.filter((line) => !isSparkNoise(line));
}

/** Each fetch requests only new bytes. A restarted job may have a different log, so its start time is in the key. */
export const logQuery = ({ id, startedAt }: JobView) =>
  queryOptions({
    queryKey: ["log", id, startedAt],
    structuralSharing: false,
    gcTime: 0,
    async queryFn({ client, queryKey, signal }): Promise<Log> {
      const known = client.getQueryData<Log>(queryKey) ?? EMPTY_LOG;
      const log = { ...known, lines: [...known.lines], own: [...known.own] };
      const reader = (await api.getLog({ id, query: { offset: known.bytes }, signal })).body?.getReader();
      for (let next = await reader?.read(); next?.value; next = await reader?.read()) append(log, next.value);
      return log;
    },
  });
