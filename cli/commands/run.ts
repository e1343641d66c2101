import { findFolders } from "@/cli/folders";
import { type Assignments, readAssignments } from "@/cli/run/assignments";
import { connect } from "@/cli/run/connect";
import { followRun } from "@/cli/run/follow-run";
import { printOutcome } from "@/cli/run/print-outcome";
import { stopRequested, withCleanUp } from "@/cli/services/lifetime";
import { type Client, createClient } from "@/server/contracts/client";
import { suggestedName } from "@/server/domain/scenario-name";
import { Workspace } from "@/server/project/workspace";

type Options = { project?: string; dataDir?: string; set: string[]; name?: string; force?: boolean; json?: boolean };

/** Returns the run's id. If it is refused, the scenario that was made for it goes again. */
async function submit(
  client: Client,
  scenario: { pipeline: string; name: string },
  { values, files }: Assignments,
  force?: boolean,
) {
  const { id } = await client.createScenario({ body: { ...scenario, values } });
  try {
    for (const { node, name, content } of files) await client.uploadFile({ id, node, query: { name }, body: content });
    return (await client.submitRun({ id, body: { force } })).id;
  } catch (error) {
    await client.deleteScenario({ id }).catch(() => {});
    throw error;
  }
}

export async function run(pipelineName: string, options: Options): Promise<number> {
  const folders = findFolders(options.project, options.dataDir);
  const { project, pipeline } = await new Workspace(folders.projectsDir).runnable(pipelineName);
  const assignments = await readAssignments(pipeline, options.set);
  const name = options.name ?? suggestedName(pipeline, assignments.values);

  return withCleanUp(async (defer) => {
    const client = createClient(await connect(folders, project.dir, defer));
    const id = await submit(client, { pipeline: pipeline.name, name }, assignments, options.force);
    stopRequested()
      .then(() => client.cancelRun({ id }))
      .catch(() => {});
    const ended = await followRun(client, id);
    await printOutcome(client, pipeline, ended, options.json ?? false);
    return ended.status === "completed" ? 0 : 1;
  });
}
