import type { Problem } from "@/server/contracts/pipeline-resources";

export type YamlPath = readonly PropertyKey[];

/** An error at a path in the YAML, before the path is resolved to a line. */
export type Mistake = { path: YamlPath; message: string };

export function formatProblem({ file, line, column, message }: Problem): string {
  return `${file}:${line}:${column}: ${message}`;
}
