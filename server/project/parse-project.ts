import {
  type Document,
  isAlias,
  isMap,
  isNode,
  isScalar,
  isSeq,
  LineCounter,
  type Pair,
  parseDocument,
  type YAMLError,
  type YAMLMap,
} from "yaml";
import type { Problem } from "@/server/contracts/pipeline-resources";
import { type ProjectFiles, projectFile, type Webhook } from "@/server/contracts/project-file";
import { markedEncoding } from "@/server/domain/encoding";
import { messageOf } from "@/server/domain/errors";
import { memoizeByIdentity } from "@/server/domain/memoize";
import type { PipelineDef } from "@/server/domain/pipeline-definition";
import { shortened } from "@/server/domain/wording";
import { secretsInCatalogs } from "./build-iceberg";
import { buildPipeline } from "./build-pipeline";
import { linkApprovedInputs } from "./build-plans";
import { exactReader } from "./exact-values";
import { keepSpelling } from "./keep-spelling";
import type { Mistake, YamlPath } from "./mistake";
import { parseYaml } from "./parse-yaml";
import { issueMessage, shapeMistakes } from "./shape-mistakes";
import { TYPED_YAML, typedAt } from "./typed-json";

export type ProjectDef = {
  name?: string;
  description?: string;
  order?: number;
  retention?: string;
  notify?: Webhook[];
  pipelines: PipelineDef[];
  /** For `rookery check`: things that are allowed, but may be unintended. */
  warnings?: Mistake[];
};
export type ParseResult = { project: ProjectDef } | { problems: Problem[] };

/** Indexed by key, because each of a map's many keys may have a mistake. */
const pairsOf = memoizeByIdentity(
  ({ items }: YAMLMap) =>
    new Map<PropertyKey, Pair>(items.flatMap((pair) => (isScalar(pair.key) ? [[String(pair.key.value), pair]] : []))),
);

/** The offset of the deepest part of `path` that exists in the document. */
function placeOf(document: Document, path: YamlPath): { offset: number; depth: number } {
  let node: unknown = document.contents;
  let offset = 0;
  let depth = 0;
  for (const step of path) {
    if (isAlias(node)) node = node.resolve(document);
    const pair = isMap(node) ? pairsOf(node).get(step) : undefined;
    const marker = pair?.key ?? (isSeq(node) ? node.items[Number(step)] : undefined);
    if (!isNode(marker)) break;
    offset = marker.range?.[0] ?? offset;
    depth++;
    node = pair ? pair.value : marker;
  }
  return { offset, depth };
}

function syntaxMessage(error: YAMLError, line: string): string {
  if (error.code === "TAB_AS_INDENT") return "YAML does not allow tabs as indentation. Use spaces.";
  if (line.includes("\u00a0"))
    return "This line has a no-break space, as text from a web page often does. Type a plain one.";
  if (line.startsWith("```")) return "This is a Markdown code fence, which is not part of the YAML. Remove it.";
  if (error.code === "RESOURCE_EXHAUSTION") return `${error.message}.`;
  if (error.code === "DUPLICATE_KEY") return "This key appears twice. Remove or rename one.";
  const advice = /[[,]\s*[^\s"']*\$\{/.test(line)
    ? "Inside [ ], put quotes around an item that holds a placeholder."
    : "Check the indentation, brackets and quotes here and just above.";
  return `${error.message}. ${advice}`;
}

function decode(bytes: Uint8Array): string {
  return new TextDecoder(markedEncoding(bytes)).decode(bytes).replace(/\r\n?/g, "\n");
}

/** `file` is the name to report problems under. */
export type ProjectFileLayer = { bytes: Uint8Array; file: string };

type ParsedLayer = {
  document: Document;
  content: unknown;
  typed(): unknown;
  at(offset: number, message: string): Problem;
};

function readLayer({ bytes, file }: ProjectFileLayer): ParsedLayer | Problem {
  const text = decode(bytes);
  const lines = new LineCounter();
  const document = parseYaml(text, { lineCounter: lines, merge: true });
  const at = (offset: number, message: string): Problem => {
    const { line, col } = lines.linePos(offset);
    return { file, line: Math.max(line, 1), column: col, message: shortened(message) };
  };
  const undecodable = text.search(/[\0\uFFFD]/);
  if (undecodable >= 0) return at(undecodable, "This is not UTF-8 text. Save the file as UTF-8.");
  // Later syntax errors are mostly consequences of the first.
  const [error] = document.errors;
  if (error)
    return at(error.pos[0], syntaxMessage(error, text.split("\n")[lines.linePos(error.pos[0]).line - 1] ?? ""));
  keepSpelling(document);
  try {
    // The text's depth and keys have been checked above.
    const typed = () =>
      parseDocument(text, { ...TYPED_YAML.parse, uniqueKeys: false }).toJS(TYPED_YAML.toJS) ?? new Map();
    return { document, content: document.toJS() ?? {}, typed, at };
  } catch (aliasError) {
    return at(Math.max(0, text.search(/(?<=[\s[,])\*\w/)), `${messageOf(aliasError)}.`);
  }
}

/** Maps are merged key by key, a null removes a key, and any other value replaces the base value. */
function mergeLayers(base: unknown, over: unknown): unknown {
  const isMapping = (value: unknown) => typeof value === "object" && value !== null && !Array.isArray(value);
  if (!isMapping(base) || !isMapping(over)) return over;
  const entries = (mapping: unknown) => (mapping instanceof Map ? [...mapping] : Object.entries(mapping as object));
  const merged = new Map(entries(base));
  for (const [key, value] of entries(over)) {
    if (value === null) merged.delete(key);
    else merged.set(key, mergeLayers(merged.get(key), value));
  }
  return base instanceof Map ? merged : Object.fromEntries(merged);
}

/** A mistake is reported in the topmost file that contains the longest part of its path. */
function located(reads: ParsedLayer[], mistakes: Mistake[]): Problem[] {
  const locate = ({ path, message }: Mistake) => {
    const places = reads.map((read) => ({ read, ...placeOf(read.document, path) }));
    const { read, offset } = places.reduce((best, each) => (each.depth >= best.depth ? each : best));
    return read.at(offset, message);
  };
  return mistakes.map(locate).sort((a, b) => a.line - b.line);
}

/** The files must be parseable. */
export function locateMistakes(layers: ProjectFileLayer[], mistakes: Mistake[]): Problem[] {
  return mistakes.length > 0 ? located(layers.map(readLayer) as ParsedLayer[], mistakes) : [];
}

/** The layers are the project's file, then its environment's file if there is one. */
export const parseProject = (...layers: ProjectFileLayer[]): ParseResult => parseLayers(layers);

/** Like `parseProject`, with access to the project's other files. */
export function parseLayers(layers: ProjectFileLayer[], files?: ProjectFiles): ParseResult {
  const results = layers.map(readLayer);
  const reads = results.filter((result) => "document" in result);
  if (reads.length < layers.length) return { problems: results.filter((result) => "message" in result) };
  const refuse = (mistakes: Mistake[]): ParseResult => ({ problems: located(reads, mistakes) });

  const content = reads.map((read) => read.content).reduce(mergeLayers);
  const shaped = projectFile.safeParse(content, { error: issueMessage });
  if (!shaped.success) return refuse(shapeMistakes(shaped.error));

  const { name, description, order, retention, notify } = shaped.data;
  const [mistakes, warnings]: [Mistake[], Mistake[]] = [[], []];
  if (shaped.data.python && shaped.data.requirements)
    mistakes.push({ path: ["python"], message: "Tasks get either the packages of python, or requirements. Keep one." });
  mistakes.push(...secretsInCatalogs(shaped.data));
  let typed: unknown;
  const pipelines = Object.entries(shaped.data.pipelines).map(([pipeline, entry]) => {
    const into = (found: Mistake[]) => (path: YamlPath, message: string) =>
      void found.push({ path: ["pipelines", pipeline, ...path], message });
    const tree = () => {
      typed ??= reads.map((read) => read.typed()).reduce(mergeLayers);
      return typedAt(typed, ["pipelines", pipeline]);
    };
    return buildPipeline(pipeline, entry, { ...shaped.data, files }, into(mistakes), exactReader(tree, into(warnings)));
  });
  for (const [n, [name, entry]] of Object.entries(shaped.data.pipelines).entries())
    linkApprovedInputs(pipelines[n] as PipelineDef, entry, pipelines, (path, message) => {
      mistakes.push({ path: ["pipelines", name, ...path], message });
    });
  if (mistakes.length > 0) return refuse(mistakes);
  return {
    project: { name, description, order, retention, notify, pipelines, ...(warnings.length > 0 && { warnings }) },
  };
}
