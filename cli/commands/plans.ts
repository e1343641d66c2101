import { setTimeout as sleep } from "node:timers/promises";
import { type ClientOptions, scenarioId, withClient } from "@/cli/run/connect";
import { plain, print } from "@/cli/terminal";
import type { Client } from "@/server/contracts/client";
import type { ScenarioView } from "@/server/contracts/scenario-resources";
import { planStatus } from "@/server/contracts/scenario-views";
import { comparisonText } from "./scenarios";

const POLL_MS = 500;

/** Returns the exit code, which is 1 if the scenario's outputs could not be published. */
function printState(scenario: ScenarioView, { json }: ClientOptions): number {
  const { name, notKept = [], publishing } = scenario;
  for (const { node, reason } of notKept) console.error(plain(`${node} is not kept. ${reason}`));
  if (publishing?.message) console.error(plain(publishing.message));
  const published = {
    published: publishing?.message ? " Publishing has finished." : " Its outputs are published.",
    failed: " Publishing failed, and a worker will try it again.",
    pending: "",
  };
  print(
    json,
    scenario,
    () => `${name} is ${planStatus(scenario) ?? "not frozen"}.${published[publishing?.status ?? "pending"]}`,
  );
  return publishing?.status === "failed" ? 1 : 0;
}

/** Waits for publishing to finish, since the command's own worker exits with the command. */
async function published(client: Client, first: ScenarioView): Promise<ScenarioView> {
  let scenario = first;
  if (scenario.publishing?.status === "pending") console.error("It is approved. Waiting for a worker to publish it …");
  while (scenario.publishing?.status === "pending") {
    await sleep(POLL_MS);
    scenario = await client.getScenario({ id: scenario.id });
  }
  return scenario;
}

export function duplicate(id: string, options: ClientOptions & { name?: string; date?: string }) {
  const { name, date } = options;
  return withClient(options, {}, async (client) => {
    const copy = await client.duplicateScenario({ id: await scenarioId(client, id), body: { name, date } });
    print(options.json, copy, () => copy.id);
    return 0;
  });
}

export const freeze = (id: string, options: ClientOptions) =>
  withClient(options, {}, async (client) =>
    printState(await client.freezeScenario({ id: await scenarioId(client, id) }), options),
  );

export const unfreeze = (id: string, options: ClientOptions) =>
  withClient(options, {}, async (client) =>
    printState(await client.unfreezeScenario({ id: await scenarioId(client, id) }), options),
  );

export function approve(
  id: string,
  options: ClientOptions & { comment?: string; fingerprint?: string; dryRun?: boolean },
) {
  const { comment, fingerprint, dryRun } = options;
  return withClient(options, { needsWorker: !dryRun }, async (client) => {
    if (!dryRun)
      return printState(
        await published(
          client,
          await client.approveScenario({ id: await scenarioId(client, id), body: { comment, fingerprint } }),
        ),
        options,
      );
    const review = await client.reviewApproval({ id });
    const writes = review.publishes.map(({ node, path }) => `It would write ${node} to ${path}.`);
    print(options.json, review, () =>
      [comparisonText(review.comparison), ...writes, review.refusal ?? `Fingerprint: ${review.fingerprint}`].join("\n"),
    );
    return review.refusal ? 1 : 0;
  });
}

export const publish = (id: string, options: ClientOptions) =>
  withClient(options, { needsWorker: true }, async (client) =>
    printState(await published(client, await client.publishScenario({ id: await scenarioId(client, id) })), options),
  );

export function comment(id: string, text: string | undefined, { node, ...options }: ClientOptions & { node?: string }) {
  return withClient(options, {}, async (client) => {
    const answer =
      text === undefined
        ? await client.listComments({ id, query: { node } })
        : await client.addComment({ id: await scenarioId(client, id), body: { text, node } });
    const lines = ("items" in answer ? answer.items : [answer]).map(
      (each) => `${each.at} ${each.by}${each.node ? ` on ${each.node}` : ""}: ${each.text}`,
    );
    print(options.json, answer, () => plain(lines.join("\n")) || "There are no comments.");
    return 0;
  });
}
