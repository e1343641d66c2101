import { delimiter, join, resolve } from "node:path";
import { execa } from "execa";
import type { TaskDef } from "@/server/domain/task-definition";
import { importVariables, runnerDir } from "@/server/platform/runner-dir";

/** How sure it is that the task would fail: see `Finding` in worker/python/rookery_check/source.py. */
export type Finding = { level: "certain" | "layout" | "uninstalled" | "possible"; message: string };

/** `python` is called only if the project has a Python task. */
export type CheckEnvironment = {
  packageDir: string;
  environment?: string;
  python(): Promise<string>;
  sparkRelease: string;
};

/** `inputs` are the names that the function is called with. Returns each task's findings. */
export async function checkPython(
  { packageDir, python }: CheckEnvironment,
  dir: string,
  tasks: { task: TaskDef; inputs: string[]; onConnect: boolean }[],
): Promise<Finding[][]> {
  const [first] = tasks;
  if (!first) return [];
  const request = tasks.map(({ task, inputs, onConnect }) => ({
    onConnect,
    file: task.file,
    path: resolve(dir, task.file),
    function: task.function,
    inputs,
    positional: task.positional,
    offered: task.kind === "pyspark" && !inputs.includes("spark") ? ["spark"] : [],
    pythonPath: [(task.env?.PYTHONPATH ?? process.env.PYTHONPATH)?.split(delimiter), task.spark?.pyFiles]
      .flatMap((paths) => paths ?? [])
      .map((path) => resolve(dir, path.replace(/[^/]*\.py$/, ""))),
  }));
  const script = join(runnerDir(packageDir), "rookery_check_tasks.py");
  const { stdout } = await execa(await python(), ["-I", "-S", "-B", script], {
    input: JSON.stringify(request),
    env: { ROOKERY_PROJECT_DIR: dir, ...importVariables(first.task) },
  });
  return JSON.parse(stdout);
}
