import { basename } from "node:path";
import type { Context } from "@/server/context";
import type { Problem } from "@/server/contracts/pipeline-resources";
import { type Project, Workspace } from "@/server/project/workspace";
import { formerHomes } from "./pipeline-homes";

/** The workspace as it would be if only some projects were served. Errors and suggestions then name no others. */
class LimitedWorkspace extends Workspace {
  constructor(
    private readonly whole: Workspace,
    private readonly shown: Project[],
    root: string,
  ) {
    super(root);
  }

  override async projects() {
    return this.shown;
  }

  override layers(dir: string) {
    return this.whole.layers(dir);
  }

  override isNameTaken(pipeline: string, dir: string) {
    return this.whole.isNameTaken(pipeline, dir);
  }
}

/**
 * Problems about clashing pipeline names come last, and would reveal the folder of the project that owns the pipeline.
 */
function withoutOtherFolders({ problems, taken = [] }: Project): Problem[] {
  const firstClash = problems.length - taken.length;
  return problems.map((problem, index) =>
    index < firstClash
      ? problem
      : { ...problem, message: `The pipeline name ${taken[index - firstClash]} is not available. Choose another.` },
  );
}

/**
 * The context for a caller who is limited to the projects named in `only`. Where ownership is in doubt, nothing is
 * visible: a name that two projects have selects neither, and a pipeline that came from another project stays hidden.
 */
export async function limitedContext(ctx: Context, only: string[] | undefined): Promise<Context> {
  if (!only) return ctx;
  const all = await ctx.workspace.projects();
  const own = all.filter(({ name }) => only.includes(name) && all.filter((each) => each.name === name).length === 1);
  const folders = own.map(({ dir }) => basename(dir));
  const hidden = (await formerHomes(ctx.db, own))
    .filter(({ project, folder }) => !only.includes(project) && !folders.includes(folder))
    .map(({ pipelineName }) => pipelineName);
  const shown = own.map((project) => ({
    ...project,
    pipelines: project.pipelines.filter(({ name }) => !hidden.includes(name)),
    problems: withoutOtherFolders(project),
  }));
  return {
    ...ctx,
    workspace: new LimitedWorkspace(ctx.workspace, shown, ctx.settings.projectsDir),
    visible: { only, folders, pipelines: shown.flatMap(({ pipelines }) => pipelines.map(({ name }) => name)) },
  };
}
