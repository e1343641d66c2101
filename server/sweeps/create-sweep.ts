import { randomUUID } from "node:crypto";
import type { z } from "zod";
import type { Context } from "@/server/context";
import type { newSweep } from "@/server/contracts/scenario-routes";
import { Refusal } from "@/server/domain/errors";
import { suggestedName } from "@/server/domain/scenario-name";
import { combinations, sweptValues } from "@/server/domain/sweep-values";
import { clipped, listed } from "@/server/domain/wording";
import { findScenario } from "@/server/nodes/open-scenario";
import { isFilledByRuns } from "@/server/nodes/slots";
import { submitAll } from "@/server/runs/insert-runs";
import { record } from "@/server/runs/ledger";
import { prepareSubmission } from "@/server/runs/prepare-submission";
import { shareNodes } from "@/server/scenarios/change-scenario";
import { inputNamed, insertScenarios, sketchScenario } from "@/server/scenarios/create-scenario";

/** Between two batches the lock is free for other people's runs. */
const BATCH = 50;

/** Every combination is checked before the first is made. Returns the sweep's id. */
export async function createSweep(ctx: Context, request: z.output<typeof newSweep>): Promise<string> {
  const { project, pipeline } = await ctx.workspace.runnable(request.pipeline);
  const swept = Object.entries(request.values).map(([name, given]) => ({ node: inputNamed(pipeline, name), given }));
  const lists = swept.map(({ node, given }) => ({ node, values: sweptValues(node, given) }));
  if (lists.length === 0)
    throw new Refusal("invalid_request", "values: Name at least one input, with the values that it is to take.");
  const shared = lists.find(
    ({ node, values }) =>
      values.length > 1 && (node.scope ?? "scenario") !== "scenario" && !isFilledByRuns(pipeline, node),
  );
  if (shared)
    throw new Refusal(
      "invalid_value",
      `${shared.node.name} has one value for several scenarios (its scope is ${shared.node.scope}), so it cannot be swept.`,
    );
  const base = request.base === undefined ? undefined : await findScenario(ctx.db, request.base);
  if (base && base.pipelineName !== pipeline.name)
    throw new Refusal("invalid_request", `${base.name} is a scenario of another pipeline.`);

  const submission = await prepareSubmission(ctx, project.dir, pipeline);
  const inputs = lists.map(({ node }) => node.name);
  const id = randomUUID();
  const date = request.date ?? (base?.date ?? ctx.now()).toISOString();
  const named = { ...pipeline, nodes: lists.map(({ node }) => node), tasks: [] };
  const sketches = combinations(lists.map(({ node, values }) => [node.name, values])).map((values) => {
    const sketch = sketchScenario(ctx, pipeline, submission.pipelineId, {
      name: suggestedName(named, values),
      values,
      tags: request.tags,
      date,
    });
    return {
      ...sketch,
      row: { ...sketch.row, sweepId: id },
      puts: sketch.puts.filter(({ node }) => !base || inputs.includes(node)),
    };
  });
  const inherited = pipeline.nodes.filter((node) => !inputs.includes(node.name)).map(({ name }) => name);

  for (let start = 0; start < sketches.length; start += BATCH) {
    const batch = sketches.slice(start, start + BATCH);
    const rows = batch.map(({ row }) => row);
    await record(ctx, async (ledger) => {
      const name = request.name ?? clipped(`Sweep of ${listed(inputs)}`, 100);
      await ledger.tx.sweep.createMany({
        data: { id, name, pipelineName: pipeline.name, inputs },
        skipDuplicates: true,
      });
      await insertScenarios(ledger, ctx.actor, batch);
      if (base)
        await shareNodes(
          ledger.tx,
          base.id,
          rows.map((row) => row.id),
          inherited,
        );
      await submitAll(ledger, ctx.actor, submission, rows, { background: true });
    });
  }
  return id;
}
