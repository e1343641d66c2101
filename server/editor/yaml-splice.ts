import {
  CST,
  isAlias,
  isCollection,
  isMap,
  isPair,
  isScalar,
  Lexer,
  type Pair,
  type ParsedNode,
  Scalar,
  stringify,
  type YAMLMap,
  type YAMLSeq,
} from "yaml";
import { JsonText } from "@/server/domain/json-text";

/** Single changes to a YAML text. Each replaces only the bytes of its own entry, and matches the surrounding style. */

export type Entry = Pair<ParsedNode, ParsedNode | null>;
export type Collection = YAMLMap.Parsed | YAMLSeq.Parsed;
type Item = Entry | ParsedNode;

const WIDEST_LINE = 120;

export const isMapping = (value: unknown): value is Record<string, unknown> =>
  typeof value === "object" && value !== null && !Array.isArray(value) && !(value instanceof JsonText);

const splice = (text: string, start: number, end: number, put = "") => text.slice(0, start) + put + text.slice(end);
const lineStart = (text: string, at: number) => (at === 0 ? 0 : text.lastIndexOf("\n", at - 1) + 1);
const lineEnd = (text: string, at: number) => at + (/\r?\n|$/.exec(text.slice(at))?.index ?? 0);
const columnOf = (text: string, at: number) => at - lineStart(text, at);
const beginsLine = (text: string, at: number) => text.slice(lineStart(text, at), at).trim() === "";
const newLine = (text: string, column: number) => (/\r?\n/.exec(text)?.[0] ?? "\n") + " ".repeat(column);
const afterColon = (text: string, { key }: Entry) => text.indexOf(":", key.range[1]) + 1;
const isBlock = (node: unknown): node is Collection => isCollection(node) && !node.flow;
const isBlank = (node: ParsedNode | null) => !node || node.range[0] === node.range[1];

function startOf(parent: Collection, item: Item): number {
  if (isPair(item)) return (item as Entry).key.range[0];
  if (parent.srcToken?.type !== "block-seq") return item.range[0];
  // An item of a block begins at its dash, and there may be comments in between that contain dashes too.
  const dashes = parent.srcToken.items.flatMap(({ start }) => start.filter(({ type }) => type === "seq-item-ind"));
  return dashes.findLast(({ offset }) => offset < item.range[0])?.offset ?? item.range[0];
}

/** The offset at which the item ends, before any comment or line break. */
function endOf(text: string, item: Item): number {
  if (isPair(item))
    return isBlank(item.value) ? afterColon(text, item as Entry) : endOf(text, item.value as ParsedNode);
  if (isBlock(item)) return endOf(text, item.items.at(-1) as Item);
  return text.slice(0, item.range[1]).trimEnd().length;
}

/** Formats a value on one line, safe for use inside brackets. */
function inline(text: string, value: unknown, quote?: Scalar.Type): string {
  if (value instanceof JsonText) return value.text;
  const pad = /\{[^\s}]/.test(text.replace(/\$\{/g, "")) ? "" : " ";
  if (Array.isArray(value)) return `[${value.map((each) => inline(text, each)).join(", ")}]`;
  if (isMapping(value)) {
    const entries = Object.entries(value).map(([key, each]) => `${inline(text, key)}: ${inline(text, each)}`);
    return entries.length > 0 ? `{${pad}${entries.join(", ")}${pad}}` : "{}";
  }
  if (typeof value === "string" && (/[\p{Cc}\uFEFF]|^<<$/u.test(value) || quote === Scalar.QUOTE_DOUBLE))
    return JSON.stringify(value);
  const options = { collectionStyle: "flow", flowCollectionPadding: false, lineWidth: 0 } as const;
  return stringify([value], { ...options, defaultStringType: quote === Scalar.QUOTE_SINGLE ? quote : "PLAIN" })
    .trim()
    .slice(1, -1);
}

/** The text after the colon of a key at this column. A map of maps, or a long map, gets a line for each key. */
function afterKey(text: string, value: unknown, column: number): string {
  const [short, entries] = [inline(text, value), isMapping(value) ? Object.entries(value) : []];
  const isTall = entries.every(([, each]) => isMapping(each)) || column + short.length > WIDEST_LINE - 20;
  if (entries.length === 0 || !isTall) return ` ${short}`;
  const deeper = column + (/^( +)[^\s#-]/m.exec(text)?.[1]?.length ?? 2);
  return entries
    .map(([key, each]) => `${newLine(text, deeper)}${inline(text, key)}:${afterKey(text, each, deeper)}`)
    .join("");
}

/** The comments that begin between two offsets. */
function commentsBetween(text: string, start: number, end: number): string[] {
  const comments: string[] = [];
  let [offset, isScalarNext] = [0, false];
  for (const token of new Lexer().lex(text)) {
    // The lexer also emits markers that are not in the text, including one before each plain or block scalar.
    const isMarker: boolean = !isScalarNext && [CST.SCALAR, CST.DOCUMENT, CST.FLOW_END].includes(token);
    if (!isScalarNext && token.startsWith("#") && offset >= start && offset < end) comments.push(token.trimEnd());
    isScalarNext = isMarker && token === CST.SCALAR;
    if (!isMarker) offset += token.length;
  }
  return comments;
}

/** Like `splice`, but comments inside the replaced text stay, on lines of their own after the new value. */
function spliceKeepingComments(text: string, start: number, end: number, put: string, skip = 0): string {
  const comments = commentsBetween(text, start + skip, end);
  if (comments.length === 0) return splice(text, start, end, put);
  const indent = text.slice(lineStart(text, start)).search(/\S/) + 2;
  const lines = comments.map((comment) => newLine(text, indent) + comment).join("");
  const rest = text.slice(end, lineEnd(text, end));
  if (/^,?\s*(#.*)?$/.test(rest) && !put.includes("#"))
    return splice(text, start, end + rest.length, put + rest + lines);
  return splice(text, start, end, put + lines + (rest.trim() ? newLine(text, indent) : ""));
}

export function replaceValue(text: string, parent: Collection, item: Item, value: unknown): string {
  const old = isPair(item) ? (item as Entry).value : item;
  if (!isPair(item) || !(isBlank(old) || isBlock(old) || (!parent.flow && isMap(old) && old.items.length === 0))) {
    const node = old as ParsedNode;
    const quote = isScalar(node) && !isAlias(node) ? node.type : undefined;
    return spliceKeepingComments(text, node.range[0], endOf(text, node), inline(text, value, quote));
  }
  const put = parent.flow ? ` ${inline(text, value)}` : afterKey(text, value, columnOf(text, startOf(parent, item)));
  const [start, end] = [afterColon(text, item as Entry), endOf(text, item)];
  // A comment beside the key stays beside it.
  const comment = /^[ \t]+#[^\r\n]*/.exec(text.slice(isBlock(old) ? start : end))?.[0] ?? "";
  const whole = put.startsWith(" ") ? put + comment : comment + put;
  if (isBlock(old)) return spliceKeepingComments(text, start, end, whole, comment.length);
  const hasInner = commentsBetween(text, start, end).length > 0;
  return hasInner ? spliceKeepingComments(text, start, end, put) : splice(text, start, end + comment.length, whole);
}

function append(text: string, parent: Collection, written: string): string {
  const last = parent.items.at(-1) as Item | undefined;
  if (!last) return splice(text, parent.range[0] + 1, parent.range[0] + 1, written);
  const [start, end] = [startOf(parent, last), endOf(text, last)];
  const [next, below] = [newLine(text, columnOf(text, start)), lineEnd(text, end)];
  if (!parent.flow) return splice(text, below, below, next + written);
  if (!beginsLine(text, start) || parent.range[1] <= below) return splice(text, end, end, `, ${written}`);
  const rest = text.slice(end, below);
  return splice(
    text,
    end,
    below,
    rest.trimStart().startsWith(",") ? `${rest}${next}${written},` : `,${rest}${next}${written}`,
  );
}

export function addEntry(text: string, map: YAMLMap.Parsed, key: string, value: unknown): string {
  const rest = map.flow ? ` ${inline(text, value)}` : afterKey(text, value, columnOf(text, map.range[0]));
  return append(text, map, `${inline(text, key)}:${rest}`);
}

export const addItem = (text: string, list: YAMLSeq.Parsed, value: unknown) =>
  append(text, list, `${list.flow ? "" : "- "}${inline(text, value)}`);

/** Copies the entry's bytes under another key. */
export const copyEntry = (text: string, map: YAMLMap.Parsed, entry: Entry, key: string) =>
  append(text, map, inline(text, key) + text.slice(entry.key.range[1], endOf(text, entry)));

export const renameKey = (text: string, { key }: Entry, name: string) =>
  splice(text, key.range[0], key.range[1], inline(text, name, isScalar(key) ? key.type : undefined));

/** Comments on their own lines are kept. Not for a block's only item, because removing that would leave a null. */
export function removeItem(text: string, parent: Collection, item: Item): string {
  let [start, end] = [startOf(parent, item), endOf(text, item)];
  if (parent.flow) {
    const comma = /^\s*,[ \t]*/.exec(text.slice(end))?.[0];
    if (comma) end += comma.length;
    else if (!text.slice(lineStart(text, text.lastIndexOf(",", start)), start).includes(" #"))
      start -= /,\s*$/.exec(text.slice(parent.range[0], start))?.[0].length ?? 0;
  }
  const isAlone = beginsLine(text, start) && /^\s*(#.*)?$/.test(text.slice(end, lineEnd(text, end)));
  if (isAlone && lineStart(text, start) > 0)
    return splice(text, lineEnd(text, text.lastIndexOf("\n", start) - 1), lineEnd(text, end));
  if (parent.flow) return splice(text, start, end);
  // The item shares its line with a dash, or starts the file. Whatever follows that line takes its place, even a
  // comment.
  const below = lineEnd(text, end);
  return splice(text, start, below + text.slice(below).search(/\S/));
}

/** Turns a list into a map, with one key before each item. Every line and comment stays. */
export function keyItems(text: string, list: YAMLSeq.Parsed, keys: string[], owner: Entry): string {
  const pad = inline(text, { a: 1 }).startsWith("{ ") ? " " : "";
  const [open, close] = [list.range[0], endOf(text, list) - 1];
  const padding = (at: number) => (/\s/.test(text[at] ?? "") ? "" : pad);
  let result = list.flow ? splice(text, close, close + 1, `${padding(close - 1)}}`) : text;
  for (const [n, item] of [...list.items.entries()].reverse()) {
    const [start, key] = [startOf(list, item), `${inline(text, keys[n])}:`];
    // A list may be indented at its key's own column, but a map may not.
    const indent = !list.flow && columnOf(text, start) <= columnOf(text, owner.key.range[0]) ? "  " : "";
    result = list.flow ? splice(result, start, start, `${key} `) : splice(result, start, start + 1, indent + key);
  }
  return list.flow ? splice(result, open, open + 1, `{${padding(open + 1)}`) : result;
}

/** Moves the item at `places[n]` to position n. Items on their own lines take their comments with them. */
export function reorderItems(text: string, parent: Collection, places: number[]): string {
  const spans = (parent.items as Item[]).map((item) => {
    const [start, end] = [startOf(parent, item), endOf(text, item)];
    const [, comma = "", beside] = /^([ \t]*,)?([ \t]+#.*|[ \t]*)$/.exec(text.slice(end, lineEnd(text, end))) ?? [];
    const above = /(?:^[ \t]*#.*\r?\n)*[ \t]*$(?![\s\S])/m.exec(text.slice(0, start))?.[0] ?? "";
    return { start, end, comma, beside, above, isAlone: beginsLine(text, start) && beside !== undefined };
  });
  const hasOwnLines = spans.every(({ isAlone }) => isAlone);
  return spans.reduceRight((result, slot, n) => {
    const moved = spans[places[n] ?? n] ?? slot;
    const item = text.slice(moved.start, moved.end);
    if (!hasOwnLines) return splice(result, slot.start, slot.end, item);
    const lines = moved.above + item + slot.comma + moved.beside;
    return splice(result, slot.start - slot.above.length, lineEnd(text, slot.end), lines);
  }, text);
}
