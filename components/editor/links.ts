import type { Json } from "@/server/domain/json";
import type { Fields } from "./use-source";

/** A task's `inputs`, `outputs` and `after` are lists of names, or maps from the names in its code to those names. */

export const linked = (names: Json | undefined) => Object.values(names ?? []) as string[];

const pairsOf = (names: Json | undefined) =>
  (Array.isArray(names) ? names.map((name) => [name, name]) : Object.entries(names ?? {})) as [string, string][];

const inSameForm = (names: Json | undefined, pairs: [string, string][]): Json =>
  !names || Array.isArray(names) ? pairs.map(([, name]) => name) : Object.fromEntries(pairs);

/** A link in `saved` is restored with its position and key, so unticking and ticking it again changes nothing. */
export function withLink(names: Json | undefined, name: string, isOn: boolean, saved?: Json): Json {
  if (linked(names).includes(name) === isOn) return names ?? [];
  const pairs = pairsOf(names).filter(([, each]) => each !== name);
  if (!isOn) return inSameForm(names, pairs);
  const former = linked(saved).indexOf(name);
  const followers = former < 0 ? [] : linked(saved).slice(former + 1);
  const place = pairs.findIndex(([, each]) => followers.includes(each));
  const earlier = linked(saved).slice(0, Math.max(former, 0));
  const afterEarlier = former < 0 ? pairs.length : pairs.findLastIndex(([, each]) => earlier.includes(each)) + 1;
  return inSameForm(
    names,
    pairs.toSpliced(place < 0 ? afterEarlier : place, 0, pairsOf(saved)[former] ?? [name, name]),
  );
}

/** The links, with the one at `place` moved one position earlier. */
export function movedUp(names: Json | undefined, place: number): Json {
  const pairs = pairsOf(names);
  return inSameForm(names, pairs.toSpliced(place - 1, 2, ...pairs.slice(place - 1, place + 1).reverse()));
}

/** The keys to set for a link that was drawn from one box to another. Throws if such a link is not possible. */
export function connection(tasks: Record<string, Fields>, source: string, target: string): Record<string, Json> {
  const [[fromKind, from = ""], [toKind, to = ""]] = [source.split("."), target.split(".")];
  if (fromKind === "group" || toKind === "group") throw new Error("Unfold the group, and link one of its tasks.");
  if (fromKind === "node" && toKind === "node")
    throw new Error("A link leads to a task or from one. Put a task between two nodes.");
  const [task, key, name] =
    toKind === "node" ? [from, "outputs", to] : [to, fromKind === "node" ? "inputs" : "after", from];
  return { [`tasks.${task}.${key}`]: withLink(tasks[task]?.[key], name, true) };
}
