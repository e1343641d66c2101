import { floatText } from "@/server/domain/json-text";

/**
 * Options for the `yaml` package that give a typed tree: integers are bigints, floats are numbers, and maps keep their
 * order.
 */
export const TYPED_YAML = { parse: { intAsBigInt: true, merge: true }, toJS: { mapAsMap: true } };

/**
 * A typed tree from YAML or TOML as exact JSON text. Non-string keys become strings, and are added to `changedKeys`.
 * Throws for NaN and the infinities, naming their location.
 */
export function typedToJson(tree: unknown, place: string, changedKeys: string[] = []): string {
  if (typeof tree === "bigint") return String(tree);
  if (typeof tree === "number") {
    if (!Number.isFinite(tree)) throw new Error(`${place} is ${tree}, which JSON cannot hold`);
    return floatText(tree);
  }
  if (typeof tree !== "object" || tree === null || tree instanceof Date) return JSON.stringify(tree ?? null);
  if (tree instanceof Set || tree instanceof Uint8Array)
    throw new Error(`${place} is a set or bytes, which JSON cannot hold`);
  if (Array.isArray(tree)) return `[${tree.map((item, n) => typedToJson(item, `${place}[${n}]`, changedKeys))}]`;
  const members = (tree instanceof Map ? [...tree] : Object.entries(tree)).map(([key, member]) => {
    if (typeof key !== "string") changedKeys.push(String(key));
    return `${JSON.stringify(String(key ?? ""))}:${typedToJson(member, `${place}.${key}`, changedKeys)}`;
  });
  return `{${members}}`;
}

/** The part of a typed tree at these keys and positions. */
export function typedAt(tree: unknown, path: readonly PropertyKey[]): unknown {
  return path.reduce<unknown>((part, step) => {
    if (part instanceof Map) return part.get(step);
    return typeof part === "object" && part && Object.hasOwn(part, step) ? Reflect.get(part, step) : undefined;
  }, tree);
}
