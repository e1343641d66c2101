import { existsSync, readFileSync } from "node:fs";
import { resolve } from "node:path";
import type { ReadEvent } from "@/worker/task/read-events";

const DATA_PATH =
  /(\bTO\s+)?['"]([^'"\n]{1,300}\.(?:csv|tsv|txt|json|jsonl|ndjson|parquet|xlsx|db|duckdb|sqlite)(?:\.gz|\.zst)?)(?=['"])/gi;

/**
 * For a library whose reads the hooks cannot see: finds the path literals in the task's code. The path in `COPY … TO`
 * counts as a write.
 */
export function literalPaths(projectDir: string, code: Set<string>): ReadEvent[] {
  const texts = [...code]
    .filter((path) => /\.(py|sql)$/.test(path) && existsSync(path))
    .map((path) => readFileSync(path, "utf8"));
  return texts.flatMap((text) =>
    [...text.matchAll(DATA_PATH)].map(([, isTarget, name = ""]): ReadEvent => {
      const path = resolve(projectDir, name);
      return isTarget ? ["write", path] : ["tree", path, existsSync(path) ? "old" : "missing"];
    }),
  );
}
