import { findFolders } from "@/cli/folders";
import { readAssignments } from "@/cli/run/assignments";
import { connect } from "@/cli/run/connect";
import { followRun } from "@/cli/run/follow-run";
import { printOutcome } from "@/cli/run/print-outcome";
import { stopRequested, withCleanUp } from "@/cli/services/lifetime";
import { createClient } from "@/server/contracts/client";
import { createWithFiles } from "@/server/contracts/create-with-files";
import { suggestedName } from "@/server/domain/scenario-name";
import { Workspace } from "@/server/project/workspace";

type Options = {
  project?: string;
  dataDir?: string;
  env?: string;
  set: string[];
  name?: string;
  force?: boolean;
  json?: boolean;
};

export async function run(pipelineName: string, options: Options): Promise<number> {
  const folders = findFolders(options.project, options);
  const { project, pipeline } = await new Workspace(folders.projectsDir, folders.environment).runnable(pipelineName);
  const { values, files } = await readAssignments(pipeline, options.set);
  const name = options.name ?? suggestedName(pipeline, values);

  return withCleanUp(async (defer) => {
    const client = createClient(await connect(folders, project.dir, defer));
    const { id } = await createWithFiles(client, { pipeline: pipeline.name, name, values }, files, (scenarioId) =>
      client.submitRun({ id: scenarioId, body: { force: options.force } }),
    );
    stopRequested()
      .then(() => client.cancelRun({ id }))
      .catch(() => {});
    const ended = await followRun(client, id);
    await printOutcome(client, pipeline, ended, options.json ?? false);
    return ended.status === "completed" ? 0 : 1;
  });
}
