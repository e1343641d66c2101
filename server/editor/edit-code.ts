import { extname, join, resolve } from "node:path";
import { execa } from "execa";
import { glob } from "tinyglobby";
import { checkProject } from "@/server/check/check-project";
import { readTypeScript } from "@/server/check/read-typescript";
import type { Context } from "@/server/context";
import type { Findings, ProjectFunction, TextFile } from "@/server/contracts/editor-routes";
import { hasCode } from "@/server/domain/defines-function";
import { Refusal } from "@/server/domain/errors";
import { nodeNamed, taskNamed } from "@/server/domain/graph";
import { dataKind } from "@/server/domain/node-definition";
import type { PipelineDef } from "@/server/domain/pipeline-definition";
import type { TaskDef } from "@/server/domain/task-definition";
import { nodesIn } from "@/server/domain/template";
import { SOURCE_NAME } from "@/server/keys/code";
import { runnerDir } from "@/server/platform/runner-dir";
import { parseLayers } from "@/server/project/parse-project";
import { filesIn } from "@/server/project/read-files";
import { PROJECT_FILE } from "@/server/project/workspace";
import type { OpenedSource } from "./edit-source";
import { editablePath, readText, writeText } from "./project-files";

const MAX_FILES = 1000;
const NOT_THE_PROJECTS = ["**/{node_modules,site-packages,venv,__pycache__}/**"];

/** The real path of a file that the editor may read and write. */
export function codePath(opened: OpenedSource, name: string): string {
  const path = editablePath(opened, name);
  if (SOURCE_NAME.test(name) && SOURCE_NAME.test(path)) return path;
  throw new Refusal("forbidden", `The editor opens only code, and ${name} does not have the extension of a code file.`);
}

export async function checkSource(
  { workspace, settings }: Context,
  opened: OpenedSource,
  text = opened.text,
): Promise<Findings> {
  const { projectDir: dir } = opened;
  const [, ...overlay] = await workspace.layers(dir);
  const layers = [{ file: PROJECT_FILE, bytes: Buffer.from(text) }, ...overlay];
  const parsed = parseLayers(layers, filesIn(dir));
  if ("problems" in parsed) return { problems: parsed.problems, warnings: [] };
  return checkProject({ ...parsed.project, dir }, layers, {
    ...settings,
    python: async () => settings.toolchain.python,
    sparkRelease: settings.toolchain.sparkVersion,
  });
}

async function functionsIn({ settings }: Context, dir: string, files: string[]): Promise<ProjectFunction[]> {
  const script = join(runnerDir(settings.packageDir), "rookery_list_functions.py");
  const input = JSON.stringify(files.filter((file) => file.endsWith(".py")));
  const { stdout } = await execa(settings.toolchain.python, ["-I", "-S", "-B", script], { cwd: dir, input });
  const found: ProjectFunction[] = JSON.parse(stdout);
  for (const file of files.filter((each) => /\.m?[jt]s$/.test(each))) {
    const reading = await readTypeScript(resolve(dir, file)).catch(() => ({}));
    for (const [name, inputs] of Object.entries(
      "functions" in reading ? (reading.functions as Record<string, string[]>) : {},
    ))
      found.push({ file, name, kind: "typescript", parameters: inputs.map((each) => ({ name: each })) });
  }
  return found;
}

export async function listFunctions(ctx: Context, opened: OpenedSource) {
  const named = await glob("**/*.{py,sql,ipynb,ts,mts,js,mjs,jar,R}", {
    cwd: opened.projectDir,
    deep: 8,
    ignore: NOT_THE_PROJECTS,
    followSymbolicLinks: false,
  });
  const isReachable = (file: string) => !resolve(opened.projectDir, file).startsWith(`${opened.dataDir}/`);
  const files = named.filter(isReachable).sort().slice(0, MAX_FILES);
  return { files, functions: await functionsIn(ctx, opened.projectDir, files) };
}

const PYTHON_TYPES: Record<string, string> = { string: "str", number: "float", integer: "int", boolean: "bool" };

/** A stub fails when it is run, so that its output is never mistaken for a result. */
function stubOf(pipeline: PipelineDef, { kind, function: name, inputs, outputs, args, engine }: TaskDef): string {
  const [parameters, toDo] = [
    Object.keys(inputs),
    `Write ${name ?? "this task"}, which gives ${outputs.join(", ") || "nothing"}.`,
  ];
  const unfit = parameters.find((each) => !/^[A-Za-z_]\w*$/.test(each));
  if (unfit && name)
    throw new Refusal("invalid_value", `No parameter can be called ${unfit}. Give inputs as a map from another name.`);
  if (kind === "typescript")
    return `export function ${name}(${parameters.length > 0 ? `{ ${parameters.join(", ")} }` : ""}) {\n  throw new Error("${toDo}");\n}\n`;
  if (kind === "sql") {
    const given = Object.entries(inputs).map(([key, node]) =>
      dataKind(nodeNamed(pipeline, node)) === "value" ? `:${key}` : key,
    );
    return `-- It can use ${given.join(", ") || "no input"}.\nSELECT ${engine === "duckdb" ? "error" : "raise_error"}('${toDo}')\n`;
  }
  if (kind === "submit") {
    const names = args.map((arg, n) => nodesIn(arg)[0]?.replaceAll("-", "_") ?? `argument_${n + 1}`);
    const read = names.length > 0 ? `[${names.join(", ")}] = sys.argv[1:]\n` : "";
    return `import sys\n\nfrom pyspark.sql import SparkSession\n\n${read}spark = SparkSession.builder.getOrCreate()\nraise NotImplementedError("${toDo}")\n`;
  }
  const typed = Object.entries(inputs).map(([key, node]) =>
    [key, PYTHON_TYPES[nodeNamed(pipeline, node).type] ?? []].flat().join(": "),
  );
  return `def ${name}(${typed.join(", ")}):\n    raise NotImplementedError("${toDo}")\n`;
}

/** Only appends to a file, and never changes existing code. */
export async function writeStub(ctx: Context, opened: OpenedSource, taskName: string): Promise<TextFile> {
  const { pipeline } = await ctx.workspace.runnable(opened.name);
  const task = taskNamed(pipeline, taskName);
  const path = codePath(opened, task.file);
  if (task.kedro || task.taipy || !/^\.(py|sql|m?[jt]s)$/.test(extname(path)))
    throw new Refusal("invalid_request", "A stub is written only for Python, SQL and TypeScript.");
  const { text, revision } = readText(path);
  if (hasCode(text, task)) throw new Refusal("conflict", `${task.file} has ${task.function ?? "its code"} already.`);
  const gap = text.trim() ? `${text.endsWith("\n") ? "" : "\n"}${task.kind === "typescript" ? "\n" : "\n\n"}` : "";
  const added = (gap + stubOf(pipeline, task)).replaceAll("\n", text.includes("\r\n") ? "\r\n" : "\n");
  return writeText(path, { text: text + added, revision });
}
