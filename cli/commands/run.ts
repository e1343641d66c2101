import { readAssignments } from "@/cli/run/assignments";
import { type ClientOptions, findPipeline, withClient } from "@/cli/run/connect";
import { followRun } from "@/cli/run/follow-run";
import { printNotes, printOutcome } from "@/cli/run/print-outcome";
import { stopSignals } from "@/cli/services/lifetime";
import { gridText, print } from "@/cli/terminal";
import { createWithFiles } from "@/server/contracts/create-with-files";
import { formatDuration } from "@/server/domain/duration";
import { suggestedName } from "@/server/domain/scenario-name";
import { fingerprintOf } from "@/server/store/fingerprint";
import { type Listing, list } from "@/server/store/listing";

type Options = ClientOptions & {
  set: string[];
  read: string[];
  name?: string;
  tag?: string[];
  date?: string;
  sequence?: string;
  upTo?: string;
  force?: boolean;
  dryRun?: boolean;
};

export async function run(pipelineName: string, options: Options): Promise<number> {
  const { force, sequence, upTo, date, dryRun } = options;
  const { project, pipeline } = await findPipeline(options, pipelineName);
  const { values, files } = await readAssignments(pipeline, options.set, options.read);
  const request = { force, sequence, upTo };
  const needs = { projectDir: project.dir, toRun: dryRun ? undefined : { project, pipeline } };

  return withClient(options, needs, async (client) => {
    if (dryRun) {
      const known = files.map(async ({ node, name, path, read }) => [
        node,
        { name, read, fingerprint: await fingerprintOf((await list(path)) as Listing, "file") },
      ]);
      const plan = await client.planPipeline({
        name: pipeline.name,
        body: { ...request, values, date, files: Object.fromEntries(await Promise.all(known)) },
      });
      const lines = plan.tasks.map(({ task, action, lastMs, reason }) => [
        task,
        action,
        lastMs === undefined ? "" : formatDuration(lastMs),
        reason,
      ]);
      print(options.json, plan, () => gridText([["task", "plan", "last time", "why"], ...lines], 200));
      return 0;
    }
    const scenario = {
      pipeline: pipeline.name,
      name: options.name ?? suggestedName(pipeline, values),
      values,
      tags: options.tag,
      date,
    };
    const { id } = await createWithFiles(client, scenario, files, (scenarioId) =>
      client.submitRun({ id: scenarioId, body: request }),
    );
    stopSignals()
      .asked.then(() => client.cancelRun({ id }))
      .catch(() => {});
    const ended = await followRun(client, id);
    await printNotes(client, pipeline, ended);
    await printOutcome(client, pipeline, ended, options.json ?? false);
    return ended.status === "completed" ? 0 : 1;
  });
}
