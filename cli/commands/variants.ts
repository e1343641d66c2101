import { readRules } from "@/cli/run/assignments";
import { type ClientOptions, scenarioId, withClient } from "@/cli/run/connect";
import { fileToSend, newFile, saveDownload } from "@/cli/run/save-download";
import { gridText, plain, print } from "@/cli/terminal";
import { changeLine } from "@/server/contracts/workbook-lines";
import { Refusal } from "@/server/domain/errors";
import { ruleSentence } from "@/server/domain/rule-words";
import type { Rule } from "@/server/domain/rules";

export function rules(
  given: string,
  node: string,
  { add, remove, ...options }: ClientOptions & { add: string[]; remove: string[] },
) {
  const added = add.flatMap(readRules);
  return withClient(options, {}, async (client) => {
    const id = await scenarioId(client, given);
    let answer = await client.getRules({ id, node });
    const unknown = remove.find((name) => !answer.rules.some((rule) => rule.name === name));
    if (unknown !== undefined)
      throw new Refusal("not_found", `The scenario has no rule "${unknown}" of its own for ${node}.`);
    if (added.length + remove.length > 0) {
      const kept = answer.rules.filter(({ name }) => !remove.includes(name));
      answer = await client.setRules({
        id,
        node,
        body: { rules: [...kept, ...added] as never, revision: answer.revision },
      });
    }
    for (const warning of answer.warnings ?? []) console.error(plain(warning));
    const rows = [
      ...answer.inherited.map((rule) => [rule.name, ruleSentence(rule as Rule), rule.from.name]),
      ...answer.rules.map((rule) => [rule.name, ruleSentence(rule as Rule), ""]),
    ];
    print(options.json, answer, () =>
      rows.length > 0 ? gridText([["name", "rule", "from"], ...rows], 200) : `${node} has no rules.`,
    );
    return 0;
  });
}

export function parents(given: string, ids: string[], { none, ...options }: ClientOptions & { none?: boolean }) {
  if (none && ids.length > 0) throw new Refusal("invalid_request", "Give either parents or --none.");
  return withClient(options, {}, async (client) => {
    const id = await scenarioId(client, given);
    const scenario = await (none || ids.length > 0
      ? client.changeScenario({ id, body: { parents: ids } })
      : client.getScenario({ id }));
    const found = await Promise.all(scenario.parents.map((each) => client.getScenario({ id: each })));
    const rows = found.map((each) => [each.id, each.name]);
    print(options.json, scenario, () =>
      rows.length > 0 ? gridText([["id", "name"], ...rows], 60) : "It follows no scenario.",
    );
    return 0;
  });
}

export function roll(id: string, date: string, options: ClientOptions) {
  return withClient(options, {}, async (client) => {
    const rolled = await client.rollScenario({ id: await scenarioId(client, id), body: { date } });
    for (const { scenario, message } of rolled.unmatched) console.error(plain(`${scenario.name}: ${message}`));
    print(options.json, rolled, () =>
      gridText([["id", "name"], ...rolled.copies.map((each) => [each.id, each.name])], 60),
    );
    return 0;
  });
}

type WorkbookOptions = ClientOptions & { apply?: boolean; dryRun?: boolean; conflicts?: "skip" | "overwrite" };

/** Exits with 1 if there are unresolved conflicts. */
export async function workbook(id: string, file: string, { apply, dryRun, conflicts, ...options }: WorkbookOptions) {
  if (!apply) {
    const path = newFile(file);
    return withClient(options, {}, async (client) => {
      await saveDownload(await client.getWorkbook({ id }), path);
      print(options.json, { path }, () => path);
      return 0;
    });
  }
  const body = await fileToSend(file);
  return withClient(options, {}, async (client) => {
    const outcome = await client.applyWorkbook({
      id: await scenarioId(client, id),
      query: { dryRun, conflicts },
      body,
    });
    const lines = [...outcome.conflicts, ...outcome.changes].map((change) => plain(changeLine(change)));
    print(options.json, outcome, () => [...lines, outcome.summary].join("\n"));
    return outcome.conflicts.length > 0 && !conflicts ? 1 : 0;
  });
}
