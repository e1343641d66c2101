import { readFile } from "node:fs/promises";
import { join, resolve } from "node:path";
import { execa } from "execa";
import { packageDir } from "@/bin/bootstrap.mjs";
import { dataKind, entryPoint, isUri, type PipelineDef, type TaskDef } from "@/server/domain/definition";
import { Refusal } from "@/server/domain/errors";
import { nodeNamed } from "@/server/domain/graph";
import { splitStatements } from "@/server/domain/sql-statements";
import { listed } from "@/server/domain/wording";
import { readCode } from "@/server/keys/code";
import type { Mistake } from "@/server/project/mistake";
import { suggest } from "@/server/project/suggest";
import type { Project } from "@/server/project/workspace";
import { basePython } from "@/worker/environments/python";
import { runnerDir } from "@/worker/hosts/python-host";
import { readTypeScript } from "./read-typescript";
import type { Reading } from "./signature";

type Read = (path: string) => Promise<Reading>;

function fileReader(): Read {
  const known = new Map<string, Promise<Reading>>();
  let python: Promise<string> | undefined;
  async function read(path: string): Promise<Reading> {
    if (!path.endsWith(".py")) return readTypeScript(path);
    python ??= basePython();
    return JSON.parse(
      (await execa(await python, ["-I", join(runnerDir(packageDir), "rookery_signatures.py"), path])).stdout,
    );
  }
  return (path) => known.set(path, known.get(path) ?? read(path)).get(path) as Promise<Reading>;
}

const among = (names: string[]) => listed(names) || "it has none";

async function queryProblems(path: string, pipeline: PipelineDef, task: TaskDef): Promise<string[]> {
  const values = Object.entries(task.inputs).flatMap(([name, node]) =>
    dataKind(nodeNamed(pipeline, node)) === "value" ? name : [],
  );
  const used = splitStatements(await readFile(path, "utf8"), task.engine ?? "spark").flatMap(
    ({ parameters }) => parameters,
  );
  return [...new Set(used)]
    .filter((name) => !values.includes(name))
    .map((name) => `${task.file} uses :${name}, which matches none of its value inputs (${among(values)}).`);
}

function functionProblems(reading: Reading, task: TaskDef, inputs: string[]): string[] {
  if ("problem" in reading) return [`${task.file} cannot be parsed, at ${reading.problem}.`];
  const { functions, isOpen } = reading;
  const name = task.function;
  if (name === undefined) return [];
  if (!Object.hasOwn(functions, name)) {
    const verb = task.kind === "typescript" ? "exports" : "defines";
    return isOpen ? [] : [`${task.file} ${verb} no function ${name}. ${suggest(name, Object.keys(functions))}`.trim()];
  }
  const { required = [], accepted = inputs } = functions[name] ?? {};
  const offered = task.kind === "pyspark" ? [...inputs, "spark"] : inputs;
  return [
    ...required
      .filter((each) => !offered.includes(each))
      .map(
        (each) =>
          `${entryPoint(task)} has the parameter "${each}", which matches none of its inputs (${among(inputs)}).`,
      ),
    ...inputs
      .filter((each) => !accepted.includes(each))
      .map((each) => `${entryPoint(task)} has no parameter for its input "${each}".`),
  ];
}

async function problemsOf(dir: string, pipeline: PipelineDef, task: TaskDef, read: Read): Promise<string[]> {
  try {
    await readCode(dir, task);
  } catch (error) {
    if (error instanceof Refusal) return [error.message];
    throw error;
  }
  const path = resolve(dir, task.file);
  if (task.kind === "sql") return queryProblems(path, pipeline, task);
  if (isUri(task.file) || /\.(jar|r)$/i.test(task.file)) return [];
  const changed = task.outputs.filter((name) => nodeNamed(pipeline, name).from || nodeNamed(pipeline, name).inPlace);
  return functionProblems(await read(path), task, [...Object.keys(task.inputs), ...changed]);
}

/** Where a project's tasks do not fit their files. No file is run, and what cannot be told is let pass. */
export async function checkCode({ dir, pipelines }: Project): Promise<Mistake[]> {
  const read = fileReader();
  const mistakes: Mistake[] = [];
  for (const pipeline of pipelines) {
    for (const group of ["tasks", "comparators"] as const) {
      for (const task of pipeline[group] ?? []) {
        const path = ["pipelines", pipeline.name, group, task.name, task.kind];
        mistakes.push(...(await problemsOf(dir, pipeline, task, read)).map((message) => ({ path, message })));
      }
    }
  }
  return mistakes;
}
