import { basename } from "node:path";
import type { Context } from "@/server/context";
import type { MovedPipeline } from "@/server/contracts/access-routes";
import { Refusal } from "@/server/domain/errors";
import type { Transaction } from "@/server/platform/database";
import { notify } from "@/server/platform/notices";
import type { Project } from "@/server/project/workspace";

/**
 * Scenarios, shared values and history are stored under a pipeline's name, so they would follow that name into any
 * project that defines it. The projects in which a pipeline was used are therefore recorded (see `storePipeline`).
 */

/** The placeholder project of a pipeline that was removed before projects were recorded. */
const UNKNOWN = "";

const currentHomes = (projects: Project[]) =>
  projects.flatMap(({ name: project, dir, pipelines }) =>
    pipelines.map(({ name }) => ({ pipelineName: name, project, folder: basename(dir) })),
  );

/**
 * The other projects in which these projects' pipelines were used. A project with the same name or folder counts as the
 * same.
 */
export async function formerHomes(db: Transaction, projects: Project[]) {
  const current = new Map(currentHomes(projects).map((home) => [home.pipelineName, home]));
  const recorded = await db.pipelineHome.findMany({ where: { pipelineName: { in: [...current.keys()] } } });
  return recorded.filter(({ pipelineName, project, folder }) => {
    const now = current.get(pipelineName);
    return project !== now?.project && folder !== now?.folder;
  });
}

/**
 * Records a project for the pipelines that were last used by a release that recorded none. Call this before setting a
 * limit.
 */
export async function recordMissingHomes({ db, workspace }: Context): Promise<void> {
  const current = currentHomes(await workspace.projects());
  const missing = await db.$queryRaw<{ name: string }[]>`
    SELECT name FROM "Pipeline" EXCEPT SELECT "pipelineName" FROM "PipelineHome"`;
  const data = missing.map(
    ({ name }) =>
      current.find((home) => home.pipelineName === name) ?? { pipelineName: name, project: UNKNOWN, folder: UNKNOWN },
  );
  await db.pipelineHome.createMany({ data, skipDuplicates: true });
}

export async function listMovedPipelines({ db, workspace }: Context): Promise<{ items: MovedPipeline[] }> {
  const projects = await workspace.projects();
  const former = await formerHomes(db, projects);
  const items = currentHomes(projects).flatMap(({ pipelineName: name, project }) => {
    const homes = former.filter(({ pipelineName }) => pipelineName === name);
    const from = [...new Set(homes.map((home) => home.project))].filter((each) => each !== UNKNOWN).sort();
    return homes.length > 0 ? [{ name, project, from }] : [];
  });
  return { items };
}

/** Transfers a pipeline, with everything stored under its name, to the project that defines it now. */
export async function confirmMove(ctx: Context, name: string): Promise<MovedPipeline> {
  const moved = (await listMovedPipelines(ctx)).items.find((each) => each.name === name);
  const home = currentHomes(await ctx.workspace.projects()).find(({ pipelineName }) => pipelineName === name);
  if (!moved || !home) throw new Refusal("not_found", `No pipeline named "${name}" has moved from another project.`);
  await ctx.db.$transaction(async (tx) => {
    await tx.pipelineHome.deleteMany({ where: { pipelineName: name } });
    await tx.pipelineHome.createMany({ data: home, skipDuplicates: true });
    await notify(tx, { type: "access" });
  });
  return moved;
}
