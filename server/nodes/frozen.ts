import type { NodeView } from "@/server/contracts/node-resources";
import type { ScenarioSummary } from "@/server/contracts/scenario-resources";
import { Refusal } from "@/server/domain/errors";
import type { PipelineDef } from "@/server/domain/pipeline-definition";
import type { Scenario } from "@/server/platform/database";
import { laterName, type RenameRow } from "./former-names";

/** The parts of a node's view at the time of the freeze that its version does not contain. */
export type FrozenFacts = Pick<
  NodeView,
  "overridden" | "revision" | "fileName" | "warnings" | "readAt" | "approvedIn" | keyof VariantFacts
>;
type VariantFacts = Pick<NodeView, "isOwn" | "inheritedFrom" | "fields" | "clashes" | "rules" | "step" | "fingerprint">;

/** What is stored in a frozen scenario's row. */
export type FreezeRecord = {
  at: string;
  by: string;
  /** The number of the last rename before the freeze. The scenario keeps the names of that time. */
  renameSeq: number;
  nodes: Record<string, FrozenFacts>;
  notKept?: ScenarioSummary["notKept"];
};

type Freezable = { frozen?: unknown };

export const freezeOf = ({ frozen }: Freezable) => (frozen ?? undefined) as FreezeRecord | undefined;

/** A frozen scenario's versions are nodes of this owner. Its own nodes stay as they were, for when it is unfrozen. */
export const frozenOwner = (scenarioId: string) => `frozen/${scenarioId}`;

export function refuseFrozen(scenario: Pick<Scenario, "name"> & Freezable, action: string): void {
  if (scenario.frozen)
    throw new Refusal(
      "frozen",
      `${scenario.name} is frozen, so it cannot ${action}. Create a variant of it to try a what-if.`,
    );
}

/** Maps each frozen node's name to its current name. Omits a deleted node whose name another node has taken. */
export function currentNodeNames(
  { nodes }: PipelineDef,
  { renameSeq }: FreezeRecord,
  renames: RenameRow[],
): Map<string, string> {
  const later = renames.filter(({ seq }) => seq > renameSeq);
  return new Map(
    nodes.flatMap(({ name }) => {
      const today = laterName(later, name);
      return today === undefined ? [] : [[name, today]];
    }),
  );
}
