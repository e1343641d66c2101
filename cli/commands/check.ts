import { join, relative } from "node:path";
import { findFolders, userPath } from "@/cli/folders";
import { counted } from "@/server/domain/wording";
import { formatProblem } from "@/server/project/mistake";
import { Workspace } from "@/server/project/workspace";

export async function check(dir: string | undefined, options: { env?: string }): Promise<number> {
  const { projectsDir, environment } = findFolders(dir, options);
  const projects = await new Workspace(projectsDir, environment).projects();
  for (const { name, pipelines, problems } of projects) {
    for (const problem of problems) {
      // From where the user stands, so that a terminal or an editor can open it.
      const path = join(projectsDir, problem.file);
      const near = relative(userPath("."), path);
      console.error(formatProblem({ ...problem, file: near.startsWith("..") ? path : near }));
    }
    const tasks = pipelines.flatMap((pipeline) => pipeline.tasks).length;
    if (problems.length === 0)
      console.log(`${name} is valid: ${counted(pipelines.length, "pipeline")}, ${counted(tasks, "task")}.`);
  }
  return projects.some(({ problems }) => problems.length > 0) ? 1 : 0;
}
