import { type ClientOptions, findPipeline, withClient } from "@/cli/run/connect";
import { followRun } from "@/cli/run/follow-run";
import { readInput } from "@/cli/run/read-input";
import { splitOption } from "@/cli/run/split-option";
import { stopSignals } from "@/cli/services/lifetime";
import { gridText, print } from "@/cli/terminal";
import { valuesFromText } from "@/server/domain/sweep-values";
import { counted } from "@/server/domain/wording";

type Options = ClientOptions & { vary: string[]; scenario?: string; name?: string; tag?: string[] };

export async function sweep(pipelineName: string, options: Options): Promise<number> {
  const { project, pipeline } = await findPipeline(options, pipelineName);
  const values = options.vary.map((option) => {
    const [name, text] = splitOption(option, "--vary takes node=a,b,c or node=from..to");
    return [name, readInput(pipeline, name, (node) => valuesFromText(node, text))];
  });
  return withClient(options, { projectDir: project.dir, toRun: { project, pipeline } }, async (client) => {
    const { id, scenarios } = await client.createSweep({
      body: {
        pipeline: pipeline.name,
        base: options.scenario,
        values: Object.fromEntries(values),
        name: options.name,
        tags: options.tag,
      },
    });
    console.error(`Submitted ${counted(scenarios.length, "scenario")}.`);
    stopSignals()
      .asked.then(() => client.actOnScenarios({ body: { ids: scenarios.map((each) => each.id), action: "cancel" } }))
      .catch(() => {});
    // One request that waits for the whole sweep would time out, so follow each run in turn.
    for (const scenario of scenarios) {
      const [run] = (await client.listRuns({ query: { scenario: scenario.id, limit: 1 } })).items;
      if (run && !run.endedAt) await followRun(client, run.id, () => {});
    }
    const ended = await client.getSweep({ id });
    const figures = Object.keys(ended.figures);
    const rows = ended.scenarios.map((each) => [
      ...ended.inputs.map((name) => each.values[name]),
      each.status,
      ...figures.map((name) => each.outputs[name]),
    ]);
    print(options.json, ended, () => gridText([[...ended.inputs, "status", ...figures], ...rows]));
    return ended.scenarios.every(({ status }) => status === "completed") ? 0 : 1;
  });
}
