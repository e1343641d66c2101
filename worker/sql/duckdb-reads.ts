import { statSync } from "node:fs";
import { dirname, extname, join, resolve } from "node:path";
import type { DuckDBConnection } from "@duckdb/node-api";
import { matchesOf } from "@/server/keys/read-set";
import type { ReadEvent } from "@/worker/task/read-events";

/** Finds the files that a query opened, from DuckDB's log. The log omits globs, so those come from the query's text. */

/** A query can name a file in quotes, through a parameter, or unquoted, as in `FROM fees.csv`. */
export const mayOpenFiles = (texts: string[]) =>
  texts.some((text) => /['"$]|\.(csv|tsv|json|jsonl|ndjson|parquet)\b/i.test(text));

export async function logFileAccess(connection: DuckDBConnection): Promise<void> {
  await connection.run("CALL enable_logging('FileSystem')");
}

/** Needed when the database outlives the query. */
export async function clearFileAccess(connection: DuckDBConnection): Promise<void> {
  await connection.run("CALL disable_logging(); CALL truncate_duckdb_logs()");
}

/** `texts` are the statements, and `values` are the strings bound to their parameters. */
export async function fileAccess(
  connection: DuckDBConnection,
  texts: string[],
  values: string[],
): Promise<ReadEvent[]> {
  const log = await connection.runAndReadAll(`SELECT message ->> 'path' AS path, arg_min(message ->> 'op', n) FILTER (
      (message ->> 'op') IN ('READ', 'WRITE')) AS first
    FROM (SELECT *, row_number() OVER () AS n FROM duckdb_logs WHERE type = 'FileSystem') GROUP BY path`);
  const quoted = texts.flatMap((text) => [...text.matchAll(/(glob\s*\(\s*)?(?:'([^']+)'|"([^"]+)")/gi)]);
  const named = [...quoted.map((match) => match[2] ?? match[3] ?? ""), ...values].filter(
    (each) => !each.includes("\0"),
  );
  const listed = quoted.flatMap(([, call, path]) => (call && path ? resolve(path) : []));
  const opened = new Map(log.getRows().map(([path, first]) => [resolve(String(path)), first === "WRITE"]));
  const globs = named
    .filter((each) => /[*?[]/.test(each) && /[./]/.test(each) && each.length < 1000)
    .map((each) => resolve(each));
  const matched = new Map(opened.size > 0 ? globs.map((pattern) => [pattern, matchesOf(pattern)]) : []);
  const used = [...matched].flatMap(([pattern, paths]) => (paths.some((path) => opened.has(path)) ? pattern : []));
  const known = new Set([
    ...named.map((each) => resolve(each)),
    ...used.flatMap((pattern) => matched.get(pattern) ?? []),
  ]);
  // A file that no statement names must have matched a pattern that the query built.
  const isPutTogether = texts.some((text) => /[*?][^']*'/.test(text) && /\|\||concat|format|printf/i.test(text));
  const siblings = [...opened].flatMap(([path, isWritten]) =>
    isPutTogether && !isWritten && !known.has(path) ? join(dirname(path), `*${extname(path)}`) : [],
  );
  return [
    ...[...opened].map(([path, isWritten]): ReadEvent => {
      if (isWritten) return ["write", path];
      return ["file", path, statSync(path, { throwIfNoEntry: false }) ? "old" : "missing"];
    }),
    ...[...new Set([...used, ...siblings])].map((pattern): ReadEvent => ["tree", pattern, "old"]),
    ...listed.map((pattern): ReadEvent => ["glob", pattern]),
  ];
}
