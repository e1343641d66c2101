import { openAsBlob, readFileSync, statSync } from "node:fs";
import { basename } from "node:path";
import { z } from "zod";
import { userPath } from "@/cli/folders";
import { plain } from "@/cli/terminal";
import type { Upload } from "@/server/contracts/create-with-files";
import { rule } from "@/server/contracts/rules";
import { corrections } from "@/server/contracts/table-options";
import { markedEncoding } from "@/server/domain/encoding";
import { Refusal } from "@/server/domain/errors";
import { splitField } from "@/server/domain/fields";
import { nodeNamed } from "@/server/domain/graph";
import type { GivenValue } from "@/server/domain/json-text";
import { dataKind, type NodeDef } from "@/server/domain/node-definition";
import type { PipelineDef } from "@/server/domain/pipeline-definition";
import { valueFromText, valueProblem } from "@/server/domain/values";
import { clipped, listed } from "@/server/domain/wording";
import { readInput } from "./read-input";
import { splitOption } from "./split-option";

type Assignments = { values: Record<string, GivenValue>; files: (Upload & { path: string })[] };

function existingFile(text: string): string {
  const path = userPath(text.slice(1));
  if (statSync(path, { throwIfNoEntry: false })?.isFile()) return path;
  throw new Refusal("invalid_value", `There is no file ${path}. For text that begins with @, write @@.`);
}

function textOf(path: string): string {
  try {
    const bytes = readFileSync(path);
    return new TextDecoder(markedEncoding(bytes), { fatal: true }).decode(bytes).replace(/\r?\n$/, "");
  } catch (error) {
    if (error instanceof TypeError) throw new Refusal("invalid_value", `${path} is not UTF-8 text. Save it as UTF-8.`);
    throw error;
  }
}

function checkedValue(node: NodeDef, text: string): GivenValue {
  const value = valueFromText(node, text);
  const problem =
    value === undefined ? `${node.name} must be valid JSON. Text needs double quotes.` : valueProblem(node, value);
  if (problem) throw new Refusal("invalid_value", problem);
  return value as GivenValue;
}

function correct({ files }: Assignments, option: string): void {
  const [, node, key = "", value] = /^([^.=]+)\.(\w+)=(.*)$/s.exec(option) ?? [];
  if (!node) throw new Refusal("invalid_request", `--read takes node.option=value, not "${option}".`);
  const file = files.find((each) => each.node === node);
  if (!file) throw new Refusal("invalid_request", `--read is for a file that is given with --set ${node}=@file.`);
  const { data, error } = corrections.safeParse({ [key]: value });
  if (error) {
    const cause =
      key in corrections.shape
        ? error.issues[0]?.message
        : `The options are ${listed(Object.keys(corrections.shape))}.`;
    throw new Refusal("invalid_request", `--read ${option}: ${cause}`);
  }
  file.read = { ...file.read, ...data };
}

/** Parses the `--set` and `--read` options, and rejects invalid ones before anything is started. */
export async function readAssignments(
  pipeline: PipelineDef,
  options: string[],
  reads: string[] = [],
): Promise<Assignments> {
  const assignments: Assignments = { values: {}, files: [] };
  for (const option of options) {
    const [name, text] = splitOption(option, "--set takes node=value or node=@file");
    const [own, key] = splitField(name);
    const node = nodeNamed(pipeline, own);
    const path = /^@[^@]/.test(text) ? existingFile(text) : undefined;
    if (dataKind(node) !== "value" && key === undefined) {
      if (node.type === "object" || node.type === "figure")
        throw new Refusal(
          "invalid_value",
          `${name} is ${node.type === "object" ? "an" : "a"} ${node.type}, which only the project can provide.`,
        );
      if (!path) throw new Refusal("invalid_value", `${name} is a ${node.type}. Give it a file, as ${name}=@path.`);
      assignments.files.push({ node: name, name: basename(path), path, content: await openAsBlob(path) });
      continue;
    }
    const typed = path ? textOf(path) : text.replace(/^@@/, "@");
    const value = readInput(pipeline, name, (input) => checkedValue(input, typed));
    if (node.type === "string" && !path && node.choices && value !== text)
      console.error(plain(`${name}: Read "${text}" as "${value}".`));
    assignments.values[name] = value;
  }
  for (const option of reads) correct(assignments, option);
  return assignments;
}

/** One rule or a list of them, as JSON or from `@file`. */
export function readRules(option: string): z.input<typeof rule>[] {
  let given: unknown;
  try {
    given = JSON.parse(option.startsWith("@") ? textOf(existingFile(option)) : option);
  } catch (error) {
    if (!(error instanceof SyntaxError)) throw error;
    throw new Refusal(
      "invalid_request",
      `A rule is JSON, such as {"column": "price", "multiply": 1.05}. ${error.message}.`,
    );
  }
  const { data, error } = z.array(rule).safeParse([given].flat());
  if (error)
    throw new Refusal("invalid_request", `${clipped(option, 80)} is not a valid rule. ${z.prettifyError(error)}`);
  return data;
}
