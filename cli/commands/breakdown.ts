import { type ClientOptions, withClient } from "@/cli/run/connect";
import { whereOptions } from "@/cli/run/split-option";
import { gridText, plain, print } from "@/cli/terminal";
import { breakdownLines } from "@/server/contracts/breakdown-lines";
import type { Client } from "@/server/contracts/client";
import { commandLineNames } from "@/server/contracts/scenario-views";

type Options = ClientOptions & { measure?: string; by?: string[]; where: string[]; shared?: string[]; limit: number };

/** As in `rookery study`, commas separate columns, unless they are part of a column's name. */
async function columnsNamed(client: Client, id: string, node: string, given: string[]): Promise<string[]> {
  if (!given.some((text) => text.includes(","))) return given;
  const { columns } = await client.getRows({ id, node, query: { limit: 1 } });
  return given.flatMap((text) => (columns.some(({ name }) => name === text) ? text : text.split(",")));
}

export function breakdown(
  node: string,
  ids: string[],
  { measure, by, where, shared, limit, ...options }: Options,
): Promise<number> {
  const conditions = whereOptions(where);
  return withClient(options, {}, async (client) => {
    const scenarios = await Promise.all(ids.map((id) => client.getScenario({ id })));
    const body = {
      scenarios: scenarios.map(({ id }) => id),
      node,
      measure,
      by: by && (await columnsNamed(client, ids[0] as string, node, by)),
      where: conditions,
      shared,
      limit,
    };
    const answer = await client.breakDown({ body });
    const lines = breakdownLines(answer, commandLineNames(scenarios));
    print(options.json, answer, () =>
      [plain(answer.summary ?? `The sum of ${answer.measure}:`), gridText(lines)].join("\n"),
    );
    return 0;
  });
}
