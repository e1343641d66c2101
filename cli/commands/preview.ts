import { readAssignments } from "@/cli/run/assignments";
import { type ClientOptions, withClient } from "@/cli/run/connect";
import { stopSignals } from "@/cli/services/lifetime";
import { plain, print } from "@/cli/terminal";
import { Refusal } from "@/server/domain/errors";
import { nodeNamed } from "@/server/domain/graph";
import { counted } from "@/server/domain/wording";

/** Prints the outputs that a run of the scenario would produce with these values. */
export function preview(id: string, options: ClientOptions & { set: string[] }): Promise<number> {
  return withClient(options, { needsWorker: true }, async (client) => {
    const { definition } = await client.getScenario({ id });
    const { values, files } = await readAssignments(definition, options.set);
    if (files[0])
      throw new Refusal(
        "invalid_value",
        `A preview takes only values, and ${files[0].node} takes a file. Use rookery run to try another file.`,
      );
    const stopped = new AbortController();
    void stopSignals().asked.then(() => stopped.abort(new Refusal("conflict", "The preview was canceled.")));
    const answer = await client.previewScenario({ id, body: { values }, signal: stopped.signal });
    const lines = Object.entries(answer.outputs).map(([name, value]) =>
      nodeNamed(definition, name).type === "table"
        ? `${name}: ${counted((value as { rowCount?: number }).rowCount ?? 0, "row")}`
        : `${name}: ${JSON.stringify(value, null, 2)}`,
    );
    print(options.json, answer, () => plain(lines.join("\n")));
    return 0;
  });
}
