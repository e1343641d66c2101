import type { Context } from "@/server/context";
import { Refusal } from "@/server/domain/errors";
import { defaultOf } from "@/server/domain/values";
import { listed } from "@/server/domain/wording";
import { withAncestors } from "@/server/nodes/family";
import { isFilledByRuns, versionIn } from "@/server/nodes/slots";
import type { Transaction } from "@/server/platform/database";
import { valueDraft } from "@/server/versions/value-versions";
import type { ExaminedScenario } from "./freeze-scenario";

/** A token acts for the person who owns it. */
const personOf = (actor: string) => actor.replace(/ \(token .*\)$/s, "").toLowerCase();

/**
 * The users who changed one of the scenario's own nodes, or entered a value or rule that it gets from a shared node, an
 * ancestor or the scenario that it was copied from.
 */
async function editorsOf(db: Transaction, { scenario, pipeline, slotOf, nodes }: ExaminedScenario): Promise<string[]> {
  const entered = pipeline.nodes.flatMap((node, n) => {
    const version = versionIn(slotOf(scenario, node, pipeline), isFilledByRuns(pipeline, node));
    const isDefault =
      node.default !== undefined && valueDraft(node, defaultOf(node)).fingerprint === version?.fingerprint;
    return version?.origin === "person" && !isDefault && !nodes[n]?.approvedIn ? version.id : [];
  });
  const family = [scenario.id, ...(await withAncestors(db, scenario.parents)).keys()];
  const changed = await db.node.findMany({ where: { owner: { in: family } }, select: { changesId: true } });
  const versionIds = [...entered, ...changed.flatMap(({ changesId }) => changesId ?? [])];
  const edits = await db.edit.findMany({
    where: {
      action: { not: "read" },
      // Runs store their pinned versions under such names.
      NOT: { node: { startsWith: "~" } },
      OR: [{ owner: scenario.id }, { versionId: { in: versionIds } }],
    },
    distinct: "author",
    select: { author: true },
  });
  return edits.map(({ author }) => personOf(author));
}

/** The current policy applies, even to a scenario that was frozen under another. */
export async function refuseUnauthorised(
  { actor }: Context,
  db: Transaction,
  examined: ExaminedScenario,
): Promise<void> {
  const { scenario, pipeline, today } = examined;
  const { by, secondPerson } = (today?.pipeline ?? pipeline).approval ?? {};
  const person = personOf(actor);
  if (by && !by.includes(person))
    throw new Refusal(
      "forbidden",
      `Only ${listed(by, "or")} may approve scenarios of ${pipeline.name}, and you are ${person}.`,
    );
  if (secondPerson && (await editorsOf(db, examined)).includes(person))
    throw new Refusal(
      "forbidden",
      `You have created or edited ${scenario.name}, or entered one of its inputs, so a second person must approve it.`,
    );
}
