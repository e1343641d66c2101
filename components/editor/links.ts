import type { Json } from "@/server/domain/definition";
import type { Fields } from "./use-source";

/** A task's `inputs`, `outputs` and `after` are lists of names, or maps to them from the names that its code uses. */

export const linked = (names: Json | undefined) => Object.values(names ?? []) as string[];

export function withLink(names: Json | undefined, name: string, isOn: boolean): Json {
  if (linked(names).includes(name) === isOn) return names ?? [];
  if (!names || Array.isArray(names))
    return isOn ? [...linked(names), name] : linked(names).filter((each) => each !== name);
  return Object.fromEntries(
    isOn ? [...Object.entries(names), [name, name]] : Object.entries(names).filter(([, each]) => each !== name),
  );
}

/** The keys to set for a link that was drawn from one box to another. It throws why there can be none. */
export function connection(tasks: Record<string, Fields>, source: string, target: string): Record<string, Json> {
  const [[fromKind, from = ""], [toKind, to = ""]] = [source.split("."), target.split(".")];
  if (fromKind === "group" || toKind === "group") throw new Error("Unfold the group, and link one of its tasks.");
  if (fromKind === "node" && toKind === "node")
    throw new Error("A link leads to a task or from one. Put a task between two nodes.");
  const [task, key, name] =
    toKind === "node" ? [from, "outputs", to] : [to, fromKind === "node" ? "inputs" : "after", from];
  return { [`tasks.${task}.${key}`]: withLink(tasks[task]?.[key], name, true) };
}
