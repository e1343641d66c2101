import { groupBy } from "@/server/domain/group-by";
import type { NodeDef } from "@/server/domain/node-definition";
import { ruleSentence } from "@/server/domain/rule-words";
import { isCellEdit, type Rule } from "@/server/domain/rules";
import { counted } from "@/server/domain/wording";
import type { Version } from "@/server/platform/database";
import type { Factor } from "./design";

/** If more single-cell edits than this differ, they are combined into one part. */
const MAX_SINGLE_EDITS = 8;

/** For `explain`: a factor for each rule in which two scenarios' rules for a table differ. */
export function ruleFactors(table: NodeDef, node: string, versions: Version[]): Factor[] {
  const sides = versions.map(
    ({ value }) => new Map((JSON.parse(value ?? "[]") as Rule[]).map((rule) => [rule.name, rule])),
  );
  const [base, other] = sides as [Map<string, Rule>, Map<string, Rule>];
  const all = [...new Set([...base.keys(), ...other.keys()])];
  const differing = all.filter((name) => JSON.stringify(base.get(name)) !== JSON.stringify(other.get(name)));
  const isEdit = (name: string) => isCellEdit((other.get(name) ?? base.get(name)) as Rule, table.primaryKey);
  const areEditsJoined = differing.filter(isEdit).length > MAX_SINGLE_EDITS;
  // If the shared rules are in a different order, no mix of them leads from one scenario to the other.
  const [first, second] = sides.map((side) =>
    [...side.keys()].filter((name) => base.has(name) && other.has(name)).join("."),
  );
  const parts =
    first === second
      ? groupBy(differing, (name) => (areEditsJoined && isEdit(name) ? "edited cells" : name))
      : new Map([["all rules", all]]);
  return [...parts].map(([label, names]) => ({
    node,
    rules: { label, names },
    sides: sides.map((side, n) => {
      const own = names.flatMap((name) => side.get(name) ?? []);
      return {
        versionId: versions[n]?.id ?? null,
        shown:
          own.length === 1 ? ruleSentence(own[0] as Rule) : own.length === 0 ? "no rule" : counted(own.length, "rule"),
      };
    }),
  }));
}
