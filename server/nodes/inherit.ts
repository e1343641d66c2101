import type { NodeDef } from "@/server/domain/node-definition";
import { numberOf, withNumber } from "@/server/domain/rules";
import { listed } from "@/server/domain/wording";
import type { Layer } from "./layers";
import { claimName } from "./own-changes";
import type { EffectiveRule } from "./slots";

/**
 * Merges a family's contributions to one node, ancestors first. Whole content replaces everything before it. A field or
 * a rule's number replaces only itself. A rule is appended after the earlier rules, and only once.
 */

type Content = Extract<Layer, { content: unknown }>;
type Field = Extract<Layer, { field: string }>;

export type Family = {
  /** The ids of the scenario's ancestors and then its own, in the order in which they apply. */
  line: string[];
  nameOf(id: string): string;
  isAncestor(id: string, of: string): boolean;
};

/** `beneath` is the content that `content` replaced. */
export type MergedLayers = {
  content?: Content;
  beneath?: Content;
  fields: Field[];
  rules: (EffectiveRule & { giver: string })[];
  clashes: string[];
};

/**
 * A default has the lowest priority. Next comes what a frozen ancestor took from a file or a shared node, which
 * anything set explicitly overrides.
 */
const [DEFAULT_RANK, UNSET_RANK] = [-2, -1];

function sortLayers(layers: Layer[], line: string[]): Layer[] {
  const places = new Map(line.map((id, n) => [id, n]));
  const rankOf = ({ origin = "", isDefault }: Layer) => (isDefault ? DEFAULT_RANK : (places.get(origin) ?? UNSET_RANK));
  const first = new Map<string, number>();
  for (const layer of layers) first.set(layer.giver, Math.min(rankOf(layer), first.get(layer.giver) ?? Infinity));
  // Content must not replace the rules and fields that the same giver has applied to it.
  const placeOf = (layer: Layer) => ("content" in layer ? (first.get(layer.giver) as number) - 0.5 : rankOf(layer));
  return layers.toSorted((a, b) => placeOf(a) - placeOf(b));
}

const withoutNumber = ({ rule }: EffectiveRule) =>
  JSON.stringify(numberOf(rule) === undefined ? rule : withNumber(rule, 0));

/** Of several rules with the same name, the one from the closest scenario keeps it. */
function withDistinctNames<Held extends EffectiveRule>(rules: Held[]): Held[] {
  const all = new Set(rules.map(({ rule }) => rule.name));
  if (all.size === rules.length) return rules;
  const last = new Map(rules.map((each) => [each.rule.name, each]));
  return rules.map((each) =>
    last.get(each.rule.name) === each
      ? each
      : { ...each, rule: { ...each.rule, name: claimName(each.rule.name, all) } },
  );
}

export function inherit(node: string, layers: Layer[], family: Family): MergedLayers {
  let [content, beneath]: (Content | undefined)[] = [];
  const fields = new Map<string, Field>();
  const rules = new Map<string, EffectiveRule & { giver: string }>();
  /**
   * For each node, field or rule: the scenario whose value wins, and the non-ancestors of it that set another value.
   */
  const contests = new Map<string, { winner: string; losers: string[] }>();

  function contest(subject: string, { origin: winner }: Layer, overruled: (string | undefined)[]): void {
    const all = new Set([...(contests.get(subject)?.losers ?? []), ...overruled]);
    const losers = [...all].filter((id): id is string =>
      Boolean(id && winner && id !== winner && !family.isAncestor(id, winner)),
    );
    if (winner && losers.length > 0) contests.set(subject, { winner, losers });
    else contests.delete(subject);
  }

  for (const layer of sortLayers(layers, family.line)) {
    const { origin = "", giver } = layer;
    if ("content" in layer) {
      const differs = content && !content.isDefault && content.content.fingerprint !== layer.content.fingerprint;
      const changers = [
        ...[...fields.values()].map((each) => each.origin),
        ...[...rules.values()].map(({ from }) => from),
      ];
      for (const subject of contests.keys()) if (subject !== node) contests.delete(subject);
      contest(node, layer, [differs ? content?.origin : undefined, ...changers]);
      [content, beneath] = [layer, content];
      fields.clear();
      rules.clear();
    } else if ("field" in layer) {
      const inside = [...fields.values()].filter(({ field }) => `${field}.`.startsWith(`${layer.field}.`));
      contest(
        `${node}.${layer.field}`,
        layer,
        inside.map((each) => (each.text === layer.text ? undefined : each.origin)),
      );
      for (const { field } of inside) fields.delete(field);
      fields.set(layer.field, layer);
    } else if ("number" in layer) {
      const held = rules.get(layer.id);
      if (!held || numberOf(held.rule) === undefined) continue;
      contest(`${node}.${held.rule.name}`, layer, numberOf(held.rule) === layer.number ? [] : [held.numberFrom]);
      rules.set(layer.id, { ...held, rule: withNumber(held.rule, layer.number), numberFrom: origin });
    } else {
      const next = { rule: layer.rule, id: layer.id, from: origin, giver };
      const twin = rules.get(layer.id);
      // A duplicate has its original's rules. If one copy has been changed into a different rule, both apply.
      const isOther = twin && twin.from !== origin && withoutNumber(twin) !== withoutNumber(next);
      if (twin && !isOther && numberOf(twin.rule) !== numberOf(next.rule))
        contest(`${node}.${next.rule.name}`, layer, [twin.numberFrom ?? twin.from]);
      const id = isOther ? `${layer.id} ${origin}` : layer.id;
      rules.set(id, { ...next, id });
    }
  }
  const clashes = [...contests].map(([subject, { winner, losers }]) => {
    const [later, earlier] = [family.nameOf(winner), listed(losers.map(family.nameOf))];
    return `${earlier} and ${later} both change ${subject}. ${later} comes later, so it wins.`;
  });
  return { content, beneath, fields: [...fields.values()], rules: withDistinctNames([...rules.values()]), clashes };
}

/**
 * With one frozen and one live parent, the frozen inputs win over those of a shared ancestor, which is easy to miss.
 * `held` has its content from the frozen scenario, and `live` is what the shared ancestors set now.
 */
export function frozenInputNotes(node: NodeDef, held: MergedLayers, live: MergedLayers, family: Family): string[] {
  const { giver, origin, content } = held.content as Content;
  const note = (source: string) => `${family.nameOf(giver)} is frozen, so ${node.name} does not follow ${source}.`;
  // What the frozen scenario set itself would win in any case.
  if (origin === giver) return [];
  const laterRule = live.rules.find((each) => !held.rules.some(({ id }) => id === each.id));
  if (laterRule) return [note(family.nameOf(laterRule.giver))];
  if (!live.content) return node.path ? [note(node.path)] : [];
  return live.content.content.fingerprint === content.fingerprint ? [] : [note(family.nameOf(live.content.giver))];
}
