import type { z } from "zod";
import type { Context } from "@/server/context";
import type { PlanView } from "@/server/contracts/reports";
import type { runRoutes } from "@/server/contracts/run-routes";
import { safeName } from "@/server/nodes/edit-node";
import type { Scenario } from "@/server/platform/database";
import { inputNamed } from "@/server/project/suggest";
import { planRun } from "@/server/runs/plan-run";
import { correctionsHash } from "@/server/versions/table-versions";
import { filesKind, tokenOf, type VersionDraft } from "@/server/versions/versions";
import { draftScenario, valuesFor } from "./create-scenario";

/** The plan for a hypothetical scenario, so that a dry run stores nothing and changes no shared node. */
export async function planPipeline(
  ctx: Context,
  name: string,
  { values, files = {}, date, ...request }: z.output<typeof runRoutes.planPipeline.body>,
): Promise<PlanView> {
  const { project, pipeline } = await ctx.workspace.runnable(name);
  const wholes = await valuesFor(ctx, { project, pipeline }, { values, date });
  const { row, puts } = draftScenario(ctx, pipeline, "", { name, values: wholes, date });
  const tokens = [
    ...puts.map(({ node, content }) => [node, (content as VersionDraft).fingerprint]),
    ...Object.entries(files).map(([key, file]) => {
      const node = inputNamed(pipeline, key);
      return [
        key,
        tokenOf({
          kind: filesKind(node),
          fingerprint: file.fingerprint,
          path: safeName(node, file.name),
          schema: { typed: correctionsHash(file.read) },
        }),
      ];
    }),
  ];
  return planRun(
    ctx,
    { scenario: row as Scenario, pipeline, projectDir: project.dir },
    request,
    Object.fromEntries(tokens),
  );
}
