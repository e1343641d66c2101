import { delimiter, join } from "node:path";
import type { TaskDef } from "@/server/domain/definition";

/** Where Rookery's own Python is. */
export const runnerDir = (packageDir: string) => join(packageDir, "worker", "python");

/** The server's own Python, which converts tables. */
export const tablesPythonDir = (packageDir: string) => join(packageDir, "server", "tables", "python");

/** These tell rookery_runner/task/import_paths.py how the task's project imports. */
export function importVariables({ sources = [], version }: TaskDef): Record<string, string> {
  return {
    ...(sources.length > 0 && { ROOKERY_SOURCES: sources.join(delimiter) }),
    ...(version && { ROOKERY_PROJECT_VERSION: String(version) }),
  };
}
