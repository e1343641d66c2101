import { isDeepStrictEqual } from "node:util";
import { isAlias, isCollection, isMap, isPair, isScalar, isSeq, type ParsedNode } from "yaml";
import { Refusal } from "@/server/domain/errors";
import { JsonText } from "@/server/domain/json-text";
import { parseYaml } from "@/server/project/parse-yaml";
import {
  addEntry,
  addItem,
  type Collection,
  copyEntry,
  type Entry,
  isMapping,
  keyItems,
  removeItem,
  renameKey,
  reorderItems,
  replaceValue,
} from "./yaml-splice";

/**
 * A `value` of undefined removes the key. In a list, a step of the path is an item's index. `order` sorts a map's keys.
 */
export type Change = { path: string[] } & (
  | { value: unknown }
  | { renameTo: string }
  | { copyTo: string }
  | { order: string[] }
);

type Place = { parent: Collection; item: Entry | ParsedNode; node: ParsedNode | null };

const BY_HAND = "Make this change in the YAML itself.";
const refusal = (path: string[], why: string) => new Refusal("invalid_request", `${path.join(".")}: ${why}`);
const documentOf = (text: string) => parseYaml(text, { merge: true, keepSourceTokens: true });

/** A deep copy without the shared objects that aliases create. */
function unshared(value: unknown): unknown {
  if (value instanceof JsonText) return JSON.parse(value.text);
  if (Array.isArray(value)) return value.map(unshared);
  return isMapping(value)
    ? Object.fromEntries(Object.entries(value).map(([key, each]) => [key, unshared(each)]))
    : value;
}

export const valueAt = (content: unknown, path: string[]): unknown =>
  path.reduce(
    (at, step) => (typeof at === "object" && at && Object.hasOwn(at, step) ? Reflect.get(at, step) : undefined),
    content,
  );

/** The nodes along the path, as far as it exists in the text. */
function placesOf(text: string, path: string[]): { root: ParsedNode | null; places: Place[] } {
  const root = documentOf(text).contents;
  const places: Place[] = [];
  for (const step of path) {
    const parent = places.length > 0 ? places.at(-1)?.node : root;
    if (isAlias(parent))
      throw refusal(path, `It comes from the anchor &${parent.source}, which others may share. ${BY_HAND}`);
    const item = isMap(parent)
      ? parent.items.find(({ key }) => isScalar(key) && String(key.value) === step)
      : isSeq(parent) && /^\d+$/.test(step) && parent.items[Number(step)];
    if (!item) break;
    places.push({ parent: parent as Collection, item, node: isPair(item) ? (item as Entry).value : item });
  }
  return { root, places };
}

const isNames = (value: unknown): value is string[] =>
  Array.isArray(value) &&
  value.every((each) => typeof each === "string" && /^[\w-]+$/.test(each)) &&
  new Set(value).size === value.length;

/** `names` are the items of a list, or the keys of a map, in their current order. */
function reordered(text: string, path: string[], names: string[], wanted: string[]): string {
  const { node } = placesOf(text, path).places[path.length - 1] ?? {};
  if (isDeepStrictEqual(names, wanted)) return text;
  if (!isCollection(node) || node.items.length !== wanted.length)
    throw refusal(path, `Its order comes from an anchor. ${BY_HAND}`);
  return reorderItems(
    text,
    node,
    wanted.map((name) => names.indexOf(name)),
  );
}

/** Each remaining name keeps its comments wherever it moves. A new name takes the position of a removed one. */
function setNames(text: string, path: string[], old: string[], value: string[]): string {
  const gone = old.findIndex((name) => !value.includes(name));
  const added = value.find((name) => !old.includes(name));
  if (gone < 0 && added === undefined) return reordered(text, path, old, value);
  return setValue(setValue(text, [...path, String(gone < 0 ? old.length : gone)], added), path, value);
}

const leavesOf = (value: unknown): unknown[] =>
  typeof value === "object" && value !== null ? Object.values(value).flatMap(leavesOf) : [value];

/**
 * The item to remove from a list that gets shorter: the one least preserved in the new list, so that the others keep
 * their comments.
 */
function placeToRemove(old: unknown[], value: unknown[]): number {
  const first = old.findIndex((each, place) => !isDeepStrictEqual(each, value[place]));
  const kept = value.slice(first);
  const shares = old.slice(first).map((item) => {
    if (kept.some((each) => isDeepStrictEqual(each, item))) return 1;
    const [leaves, left] = [leavesOf(item), leavesOf(kept)];
    return leaves.filter((leaf) => left.includes(leaf)).length / (leaves.length + 1);
  });
  return first + shares.indexOf(Math.min(...shares));
}

/** Applies the change as changes of single keys and items, so that everything unchanged keeps its bytes. */
function setByParts(text: string, path: string[], old: unknown, value: unknown): string | undefined {
  const set = (now: string, step: string | number, each: unknown) => setValue(now, [...path, String(step)], each);
  if (isMapping(old) && isMapping(value)) {
    const changed = Object.keys({ ...value, ...old }).filter((key) => !isDeepStrictEqual(old[key], value[key]));
    return changed.reduce((now, key) => set(now, key, valueAt(value, [key])), text);
  }
  if (isNames(old) && isMapping(value) && isNames(Object.values(value))) {
    const { item, node } = placesOf(text, path).places.at(-1) as Place;
    if (isPair(item) && isSeq(node)) return setValue(keyItems(text, node, old, item as Entry), path, value);
  }
  if (!Array.isArray(old) || !Array.isArray(value)) return undefined;
  if (isNames(old) && isNames(value)) return setNames(text, path, old, value);
  if (old.length <= value.length) return value.reduce((now, each, place) => set(now, place, each), text);
  return setValue(set(text, placeToRemove(old, value), undefined), path, value);
}

function setValue(text: string, path: string[], value: unknown): string {
  const old = valueAt(documentOf(text).toJS(), path);
  if (isDeepStrictEqual(old, value)) return text;
  const { root, places } = placesOf(text, path);
  const last = places.at(-1);
  const holder = last ? last.node : root;
  if (last && places.length === path.length) {
    if (value !== undefined) {
      const isFilled = isCollection(holder) && holder.items.length > 0;
      return (isFilled && setByParts(text, path, old, value)) || replaceValue(text, last.parent, last.item, value);
    }
    const outer = places.at(-2);
    if (last.parent.items.length > 1 || !outer) return removeItem(text, last.parent, last.item);
    return replaceValue(text, outer.parent, outer.item, isMap(last.parent) ? {} : []);
  }
  if (value === undefined) throw refusal(path, `It is merged in from an anchor with <<. ${BY_HAND}`);
  const [key = "", ...deeper] = path.slice(places.length);
  // The map's own key replaces the whole value that a merge supplied, so it must contain all of that value.
  const merged = valueAt(documentOf(text).toJS(), path.slice(0, places.length + 1));
  const nested = deeper.length > 0 ? changed(merged ?? {}, { path: deeper, value }) : value;
  if (isSeq(holder) && Number(key) === holder.items.length) return addItem(text, holder, nested);
  if (isMap(holder) && (holder.items.length > 0 || !last)) return addEntry(text, holder, key, nested);
  if (last && (isMap(holder) || !holder || (isScalar(holder) && holder.value === null)))
    return replaceValue(text, last.parent, last.item, { [key]: nested });
  throw refusal(path, `${path.slice(0, places.length).join(".") || "The file"} has no keys, and no such item.`);
}

/** The content that the file must parse to after the change. */
function changed(content: unknown, change: Change): unknown {
  if ("order" in change) return content;
  const [step, ...path] = change.path;
  if (step === undefined) return "value" in change ? change.value : content;
  const inner = changed(valueAt(content, [step]), { ...change, path });
  if (Array.isArray(content)) return content.toSpliced(Number(step), 1, ...(inner === undefined ? [] : [inner]));
  if (inner === undefined && valueAt(content, [step]) === undefined) return content;
  const entries = new Map(Object.entries(isMapping(content) ? content : {})).set(step, inner);
  if (path.length === 0 && !("value" in change))
    entries.set("copyTo" in change ? change.copyTo : change.renameTo, inner);
  if (inner === undefined || (path.length === 0 && "renameTo" in change)) entries.delete(step);
  return Object.fromEntries(entries);
}

function spliced(text: string, change: Change): string {
  if ("value" in change) return setValue(text, change.path, change.value);
  if ("order" in change)
    return reordered(text, change.path, Object.keys(valueAt(contentOf(text), change.path) ?? {}), change.order);
  const { parent, item } = placesOf(text, change.path).places[change.path.length - 1] ?? {};
  if (!isMap(parent)) throw refusal(change.path, `It is merged in from an anchor with <<. ${BY_HAND}`);
  return "copyTo" in change
    ? copyEntry(text, parent, item as Entry, change.copyTo)
    : renameKey(text, item as Entry, change.renameTo);
}

function contentOf(text: string): unknown {
  try {
    const document = documentOf(text);
    return document.errors.length > 0 ? undefined : unshared(document.toJS());
  } catch {
    return undefined;
  }
}

/**
 * The text with these changes. Each is parsed back, and rejected unless the file then means exactly what was requested.
 */
export function editYaml(text: string, changes: Change[]): string {
  return changes.reduce((before, change) => {
    const content = contentOf(before);
    if (content === undefined) throw new Refusal("invalid_project", "The file is not valid YAML. Fix that first.");
    const after = (() => {
      try {
        return spliced(before, change);
      } catch (error) {
        // A part of the change removed an anchor that an alias needs.
        if (error instanceof ReferenceError) return undefined;
        throw error;
      }
    })();
    if (after !== undefined && isDeepStrictEqual(contentOf(after), unshared(changed(content, change)))) return after;
    const why = /(^|[\s[{,])\*\w/.test(before)
      ? "An anchor shares it with other places, which would change too."
      : "It is written in a form that cannot be changed without touching more.";
    throw refusal(change.path, `${why} ${BY_HAND}`);
  }, text);
}
