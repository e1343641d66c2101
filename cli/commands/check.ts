import { join, relative } from "node:path";
import { packageDir } from "@/bin/bootstrap.mjs";
import { basePython } from "@/bin/python.mjs";
import { findFolders, userPath } from "@/cli/folders";
import { usualSparkRelease } from "@/cli/setup/toolchain";
import { checkProject } from "@/server/check/check-project";
import { counted } from "@/server/domain/wording";
import { formatProblem } from "@/server/project/mistake";
import { Workspace } from "@/server/project/workspace";

export async function check(dir: string | undefined, options: { env?: string }): Promise<number> {
  const { projectsDir, environment, dataDir } = findFolders(dir, options);
  const workspace = new Workspace(projectsDir, environment, { dataDir, isReadOnly: true });
  const checker = { packageDir, environment, python: basePython, sparkRelease: await usualSparkRelease() };
  let code = 0;
  for (const project of await workspace.projects()) {
    const { name, dir: home, pipelines } = project;
    const { problems, warnings } =
      project.problems.length > 0
        ? { problems: project.problems, warnings: [] }
        : await checkProject(project, await workspace.layers(home), checker);
    if (problems.length > 0) code = 1;
    for (const problem of problems.length > 0
      ? problems
      : warnings.map((each) => ({ ...each, message: `Warning: ${each.message}` }))) {
      // Relative to the user's working folder, so that a terminal or an editor can open it.
      const path = join(projectsDir, problem.file);
      const near = relative(userPath("."), path);
      console.error(formatProblem({ ...problem, file: near.startsWith("..") ? path : near }));
    }
    const tasks = pipelines.flatMap((pipeline) => pipeline.tasks).length;
    if (problems.length === 0)
      console.log(`${name} is valid: ${counted(pipelines.length, "pipeline")}, ${counted(tasks, "task")}.`);
  }
  return code;
}
