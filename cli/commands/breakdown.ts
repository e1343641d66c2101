import { type ClientOptions, withClient } from "@/cli/run/connect";
import { whereOptions } from "@/cli/run/split-option";
import { gridText, plain, print } from "@/cli/terminal";
import { breakdownLines } from "@/server/contracts/breakdown-lines";

type Options = ClientOptions & { measure?: string; by?: string[]; where: string[]; shared?: string[]; limit: number };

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
      by,
      where: conditions,
      shared,
      limit,
    };
    const answer = await client.breakDown({ body });
    const lines = breakdownLines(
      answer,
      scenarios.map(({ name }) => name),
    );
    print(options.json, answer, () =>
      [plain(answer.summary ?? `The sum of ${answer.measure}:`), gridText(lines)].join("\n"),
    );
    return 0;
  });
}
