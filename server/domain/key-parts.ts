import { inlinedTasks, nodeNamed } from "./graph";
import type { PipelineDef } from "./pipeline-definition";
import { inputNodes, type TaskDef } from "./task-definition";
import { listed } from "./wording";

export type Hashes = Record<string, string>;

/** Increase this, and give the reason in `keyChange`, when results computed by an earlier release may be wrong. */
export const KEY_VERSION = 3;
/** Like `KEY_VERSION`, for the tasks that `keyVersionFor` selects. It must stay greater than `KEY_VERSION`. */
const LATER_KEY_VERSION = 4;

/** Release 0.7.0 corrected only notebooks, tasks with `each`, and the reading of text files and workbooks. */
export function keyVersionFor(pipeline: PipelineDef, task: TaskDef): number {
  const inputs = [...inlinedTasks(pipeline, task), task].flatMap(inputNodes).map((name) => nodeNamed(pipeline, name));
  const readsText = inputs.some(({ format = "", read }) => ["csv", "json", "excel"].includes(format) && !read?.pandas);
  return task.kind === "notebook" || task.each !== undefined || readsText ? LATER_KEY_VERSION : KEY_VERSION;
}

/** The half of a task key that is the same in every scenario. */
export type Recipe = {
  /** The `KEY_VERSION` of the release that computed the key. Absent for 0.1.0. */
  rules?: number;
  /** The task's definition, and how its nodes are read and written. */
  definition: string;
  /** Spark settings and values from the environment. */
  settings: string;
  /** Versions of Spark, Python, Java, Node and their packages. */
  runtime: string;
  /** Hashes by project path. */
  code: Hashes;
};

export type KeyParts = Recipe & { inputs: Hashes };

export function changedNames(before: Hashes, now: Hashes): string[] {
  return [...new Set([...Object.keys(now), ...Object.keys(before)])].filter((name) => before[name] !== now[name]);
}

export function editedClause(files: string[]): string {
  return `${listed(files)} ${files.length > 1 ? "were" : "was"} edited`;
}

/** Why two recipes differ, as a clause; undefined if they are equal. */
export const recipeChange = (task: string, before: Recipe, now: Recipe) =>
  keyChange(task, { ...before, inputs: {} }, { ...now, inputs: {} });

/** Why two keys differ, as a clause; undefined if they are equal. */
export function keyChange(task: string, before: KeyParts, now: KeyParts): string | undefined {
  if (before.rules !== now.rules && (before.rules ?? 0) < KEY_VERSION)
    return before.rules === undefined
      ? "it was computed by Rookery 0.1.0, which could alter values between tasks and kept no record of the files that they read"
      : "it was computed by a Rookery before 0.5.0, which could change the order of rows in a file that needed cleaning";
  const isRedefined = before.definition !== now.definition;
  if (!isRedefined && before.rules !== now.rules)
    return "it was computed by a Rookery before 0.7.0, which could misread a file, miss a notebook's error or change a partition's types";
  // A changed definition explains added or removed inputs and files, but not changed content in the others.
  const changedIn = (part: "inputs" | "code") =>
    changedNames(before[part], now[part]).filter((name) => !isRedefined || (before[part][name] && now[part][name]));
  const [inputs, code] = [changedIn("inputs"), changedIn("code")];
  const changes = [
    isRedefined && `the definition of ${task} changed`,
    inputs.length > 0 && `${listed(inputs)} changed`,
    code.length > 0 && editedClause(code),
    !isRedefined && before.settings !== now.settings && `the settings of ${task} changed`,
    !isRedefined && before.runtime !== now.runtime && `the packages that ${task} runs on changed`,
  ].filter((change) => change !== false);
  return changes.join("; ") || undefined;
}
