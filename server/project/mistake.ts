import type { Problem } from "@/server/contracts/pipeline-resources";

export type YamlPath = readonly PropertyKey[];

/** Something wrong at a place in the YAML, before that place is turned into a line. */
export type Mistake = { path: YamlPath; message: string };

export function formatProblem({ file, line, column, message }: Problem): string {
  return `${file}:${line}:${column}: ${message}`;
}
