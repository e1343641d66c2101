import type { PipelineDef } from "@/server/domain/definition";
import type { Transaction } from "@/server/platform/database";
import { storedPipeline } from "@/server/project/stored-pipelines";
import { type Placed, withApprovedInputs } from "./approved-inputs";
import { renamesIn } from "./former-names";
import { freezeOf, namesToday } from "./frozen";
import { type Holder, isFilledByRuns, ownersOf, readSlotRows, type SlotOf, slotsFrom } from "./slots";

/** What the nodes of these scenarios hold. A frozen one must come with the pipeline that it was frozen with. */
export async function loadSlots(db: Transaction, all: Placed[]): Promise<SlotOf> {
  const rows = await readSlotRows(db, ownersOf(all.map(({ scenario }) => scenario)));
  return withApprovedInputs(db, all, slotsFrom(rows));
}

/** Like `loadSlots`, for work that begins from a scenario and runs today's `pipeline`. A frozen one gives what it was frozen with. */
export async function loadBaseSlots(
  db: Transaction,
  scenario: Holder & { pipelineId?: string },
  pipeline: PipelineDef,
): Promise<SlotOf> {
  const freeze = freezeOf(scenario);
  if (!freeze || !scenario.pipelineId) return loadSlots(db, [{ scenario, pipeline }]);
  const then = await storedPipeline(db, scenario.pipelineId);
  const names = namesToday(then, freeze, await renamesIn(db, [pipeline.name]));
  const thawed = { ...scenario, frozen: null };
  const [frozen, current] = await Promise.all([
    loadSlots(db, [{ scenario, pipeline: then }]),
    loadSlots(db, [{ scenario: thawed, pipeline }]),
  ]);
  return (_, node) => {
    const former = then.nodes.find(({ name }) => names.get(name) === node.name);
    // A node that is new, or has changed between input and output, has nothing frozen that applies to it.
    const isSame = former && isFilledByRuns(then, former) === isFilledByRuns(pipeline, node);
    return isSame ? frozen(scenario, former, then) : current(thawed, node, pipeline);
  };
}
