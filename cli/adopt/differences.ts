import { clipped } from "@/server/domain/wording";
import { typedToJson } from "@/server/project/typed-json";
import type { YamlTree } from "./ask-framework";

/** `before` or `after` is undefined if only the other side has the key. */
export type Difference = { path: string[]; before?: unknown; after?: unknown };

const textOf = (value: unknown) => typedToJson(value, "");

export function differences(before: unknown, after: unknown, path: string[] = []): Difference[] {
  if (before instanceof Map && after instanceof Map)
    return [...new Set([...before.keys(), ...after.keys()])].flatMap((key) =>
      differences(before.get(key), after.get(key), [...path, String(key)]),
    );
  const isSame = before !== undefined && after !== undefined && textOf(before) === textOf(after);
  return isSame ? [] : [{ path, before, after }];
}

export function differenceLine({ path, before, after }: Difference, mask: (text: string) => string): string {
  const [place, shown] = [path.join("."), (value: unknown) => clipped(mask(textOf(value)), 160)];
  if (before === undefined) return `+ ${place}: ${shown(after)}`;
  return after === undefined ? `- ${place}: ${shown(before)}` : `~ ${place}: ${shown(before)} → ${shown(after)}`;
}

/** The content of an environment's file that turns `base` into `other`. */
export function overlayOf(base: YamlTree, other: YamlTree): YamlTree {
  const overlay: YamlTree = new Map();
  for (const { path, after = null } of differences(base, other)) {
    let parent = overlay;
    for (const key of path.slice(0, -1)) parent = parent.set(key, parent.get(key) ?? new Map()).get(key) as YamlTree;
    parent.set(path.at(-1) as string, after);
  }
  return overlay;
}
