import { delimiter, join } from "node:path";
import type { TaskDef } from "@/server/domain/task-definition";

/** The folder of Rookery's own Python code. */
export const runnerDir = (packageDir: string) => join(packageDir, "worker", "python");

/** The folder of the server's Python code, which converts tables. */
export const tablesPythonDir = (packageDir: string) => join(packageDir, "server", "tables", "python");

/** Environment variables that tell rookery_runner/task/import_paths.py how to resolve the project's imports. */
export function importVariables({ sources = [], version }: TaskDef): Record<string, string> {
  return {
    ...(sources.length > 0 && { ROOKERY_SOURCES: sources.join(delimiter) }),
    ...(version && { ROOKERY_PROJECT_VERSION: String(version) }),
  };
}
