import { existsSync } from "node:fs";
import { readFile } from "node:fs/promises";
import { join, resolve } from "node:path";
import { LRUCache } from "lru-cache";
import { dataKind, inputNodes } from "@/server/domain/definition";
import { nodeNamed } from "@/server/domain/graph";
import type { Hashes } from "@/server/domain/key-parts";
import type { Work } from "@/worker/task/work";

/** The packages that a full host has imported before it forks. */
const PRELOADED = /\b(pandas|numpy|pyarrow|pytz|dateutil)\b/;
const MAX_REMEMBERED = 10_000;

type ProjectTask = Pick<Work, "projectDir" | "pipeline" | "task">;

const idOf = ({ projectDir, task }: ProjectTask) => [projectDir, task.file, task.function].join("\0");

/**
 * Decides which `python` tasks are forked from a light host: an interpreter without pandas, NumPy or PyArrow, which
 * forks about ten times faster. A task can still import them there, but would pay for that on every run.
 */
export class HostChoice {
  /** By the hash of a source file: whether its text names a preloaded package. */
  private readonly namesPreloaded = new LRUCache<string, boolean>({ max: MAX_REMEMBERED });
  /** Functions that imported NumPy on a light host, as through another library. */
  private readonly importedNumpy = new LRUCache<string, true>({ max: MAX_REMEMBERED });

  /** `code` has the hashes of the task's file and of the project's files that it imports. */
  async isLight(scope: ProjectTask, code: Hashes): Promise<boolean> {
    const { projectDir, pipeline, task } = scope;
    const nodes = [...inputNodes(task), ...task.outputs].map((name) => nodeNamed(pipeline, name));
    if (task.kind === "notebook" || task.kedro || task.taipy) return false;
    if (nodes.some((node) => dataKind(node) !== "value") || this.importedNumpy.get(idOf(scope))) return false;
    for (const [file, hash] of Object.entries(code)) {
      if (!file.endsWith(".py")) continue;
      if (!this.namesPreloaded.has(hash))
        this.namesPreloaded.set(hash, PRELOADED.test(await readFile(resolve(projectDir, file), "utf8").catch(String)));
      if (this.namesPreloaded.get(hash)) return false;
    }
    return true;
  }

  /** Call it after a task ran on a light host. Returns whether the task gets a full host from now on. */
  learnFrom(work: Work): boolean {
    // worker/python/rookery_runner/hosts/host.py writes this file.
    const hasImported = existsSync(join(work.scratchDir, "imported-numpy"));
    if (hasImported) this.importedNumpy.set(idOf(work), true);
    return hasImported;
  }
}
