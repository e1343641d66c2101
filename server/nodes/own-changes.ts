import { randomUUID } from "node:crypto";
import { LRUCache } from "lru-cache";
import type { GivenRule } from "@/server/contracts/rules";
import { Refusal } from "@/server/domain/errors";
import { operationOf, type Rule } from "@/server/domain/rules";
import type { Version } from "@/server/platform/database";
import { sha256 } from "@/server/platform/hash";
import { MAX_VALUE_BYTES } from "@/server/versions/value-versions";
import type { Put } from "./put-versions";

/** A scenario's changes to a node that do not replace it. They are stored as one value, so they have a history too. */
export type OwnChanges = {
  /** For a table. The `id` lets a descendant override the rule's number, even if the rule is renamed. */
  rules?: { id: string; rule: Rule }[];
  /** For a table: this scenario's numbers for inherited rules, by rule id. */
  numbers?: Record<string, number>;
  /** For a JSON value: each field's key and its JSON, in the order in which they were set. */
  fields?: [key: string, text: string][];
};

const parsed = new LRUCache<string, OwnChanges>({ maxSize: 64 * 2 ** 20 });

export const isChanges = ({ schema }: Pick<Version, "schema">) =>
  (schema as { isChanges?: true } | null)?.isChanges === true;

export function changesIn(version: Version | null | undefined): OwnChanges {
  if (!version?.value) return {};
  const changes: OwnChanges = parsed.get(version.id) ?? JSON.parse(version.value);
  parsed.set(version.id, changes, { size: version.value.length });
  return changes;
}

export function changesPut(owner: string, node: string, { rules = [], numbers = {}, fields = [] }: OwnChanges): Put {
  const parts = Object.entries({ rules, numbers, fields }).filter(([, part]) => Object.keys(part).length > 0);
  const value = JSON.stringify(Object.fromEntries(parts));
  if (value.length > MAX_VALUE_BYTES)
    throw new Refusal("too_large", `The rules of ${node} may take 16 MiB at most. Upload the table instead.`);
  const content = { node, kind: "value" as const, value, fingerprint: sha256(value), schema: { isChanges: true } };
  return {
    owner,
    node,
    isOverride: false,
    isChanges: true,
    action: "change",
    content: parts.length > 0 ? content : undefined,
  };
}

/** Returns `name`, or else the first free one of `name_2`, `name_3` and so on, and adds it to `taken`. */
export function claimName(name: string, taken: Set<string>): string {
  let free = name;
  for (let n = 2; taken.has(free); n++) free = `${name}_${n}`;
  taken.add(free);
  return free;
}

/**
 * The rules to store instead of `before`. New rules avoid the names in `inherited`. A rule keeps its id, and so its
 * descendants' numbers, if it has the same operation and column, and either the same name or the same conditions.
 */
export function ownRules(given: GivenRule[], before: OwnChanges["rules"] = [], inherited: string[] = []) {
  const keyOf = (rule: GivenRule, trait: unknown) => JSON.stringify([operationOf(rule), rule.column, trait ?? {}]);
  const names = new Set(given.map(({ name }) => name));
  const ids = new Map(before.map(({ id, rule }) => [keyOf(rule, names.has(rule.name) ? rule.name : rule.where), id]));
  function takeId(rule: Rule): string {
    const key = [rule.name, rule.where].map((trait) => keyOf(rule, trait)).find((each) => ids.has(each)) ?? "";
    const id = ids.get(key) ?? randomUUID().slice(0, 13);
    ids.delete(key);
    return id;
  }
  const taken = new Set<string>();
  for (const { name } of given) {
    if (name !== undefined && taken.has(name))
      throw new Refusal("invalid_value", `Two rules are named ${name}. Give each a name of its own.`);
    if (name !== undefined) taken.add(name);
  }
  for (const name of inherited) taken.add(name);
  return given.map(({ name: own, ...rest }) => {
    const name =
      own ??
      claimName(
        (rest.column ?? operationOf(rest))
          .replace(/[./\p{Cc}]/gu, "_")
          .slice(0, 50)
          .trim() || "rule",
        taken,
      );
    const rule = { name, ...rest };
    return { id: takeId(rule), rule };
  });
}
