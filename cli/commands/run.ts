import { readAssignments, readRules } from "@/cli/run/assignments";
import { type ClientOptions, findPipeline, scenarioId, withClient } from "@/cli/run/connect";
import { followRun } from "@/cli/run/follow-run";
import { printNotes, printOutcome } from "@/cli/run/print-outcome";
import { stopSignals } from "@/cli/services/lifetime";
import { gridText, print } from "@/cli/terminal";
import { createWithFiles, uploadFiles } from "@/server/contracts/create-with-files";
import { formatDuration } from "@/server/domain/duration";
import { Refusal } from "@/server/domain/errors";
import { nodeNamed } from "@/server/domain/graph";
import { suggestedName } from "@/server/domain/scenario-name";
import { fingerprintOf } from "@/server/store/fingerprint";
import { type Listing, list } from "@/server/store/listing";

type Options = ClientOptions & {
  set: string[];
  read: string[];
  parent?: string[];
  rule?: string[];
  scenario?: string;
  name?: string;
  tag?: string[];
  date?: string;
  sequence?: string;
  upTo?: string;
  force?: boolean;
  all?: boolean;
  dryRun?: boolean;
};

export async function run(pipelineName: string, options: Options): Promise<number> {
  const { force, sequence, upTo, date, dryRun } = options;
  if (dryRun && options.scenario && options.set.length > 0)
    throw new Refusal("invalid_request", "A dry run of --scenario uses its saved inputs, so it cannot take --set.");
  const { project, pipeline } = await findPipeline(options, pipelineName);
  const { values, files } = await readAssignments(pipeline, options.set, options.read);
  const rules = (options.rule ?? []).map((option) => {
    const [, node, text = ""] = /^([^={]+)=(.*)$/s.exec(option) ?? [];
    if (!node) throw new Refusal("invalid_request", `--rule takes node=JSON or node=@file, not "${option}".`);
    return { node: nodeNamed(pipeline, node).name, added: readRules(text) };
  });
  const request = { force, sequence, upTo };
  const needs = { projectDir: project.dir, toRun: dryRun ? undefined : { project, pipeline } };

  return withClient(options, needs, async (client) => {
    const ownScenario = async (given: string) => {
      const { id, name, pipeline: its } = await client.getScenario({ id: await scenarioId(client, given) });
      if (its === pipeline.name) return id;
      throw new Refusal("invalid_request", `${name} is a scenario of ${its}, not of ${pipeline.name}.`);
    };
    if (dryRun) {
      const known = files.map(async ({ node, name, path, read }) => [
        node,
        { name, read, fingerprint: await fingerprintOf((await list(path)) as Listing, "file") },
      ]);
      const plan = options.scenario
        ? await client.planRun({ id: await ownScenario(options.scenario), body: request })
        : await client.planPipeline({
            name: pipeline.name,
            body: { ...request, values, date, files: Object.fromEntries(await Promise.all(known)) },
          });
      const lines = plan.tasks.map(({ task, action, lastMs, reason }) => [
        task,
        action,
        lastMs === undefined ? "" : formatDuration(lastMs),
        reason,
      ]);
      print(options.json, plan, () => gridText([["task", "action", "last time", "because"], ...lines], 200));
      return 0;
    }
    const submit = async (id: string, toSet: typeof values) => {
      for (const { node, added } of rules) {
        const { rules: own, revision } = await client.getRules({ id, node });
        await client.setRules({ id, node, body: { rules: [...own, ...added] as never, revision } });
      }
      return client.submitRun({ id, body: { ...request, values: toSet } });
    };
    const change = async (id: string) => {
      await uploadFiles(client, id, files);
      return submit(id, values);
    };
    const scenario = {
      parents: options.parent,
      pipeline: pipeline.name,
      name: options.name ?? suggestedName(pipeline, values),
      values,
      tags: options.tag,
      date,
    };
    const { id } = await (options.scenario
      ? change(await ownScenario(options.scenario))
      : createWithFiles(client, scenario, files, (made) => submit(made, {})));
    stopSignals()
      .asked.then(() => client.cancelRun({ id }))
      .catch(() => {});
    const ended = await followRun(client, id);
    await printNotes(client, pipeline, ended);
    await printOutcome(client, pipeline, ended, options);
    return ended.status === "completed" ? 0 : 1;
  });
}
