import { openAsBlob, statSync } from "node:fs";
import { userPath } from "@/cli/folders";
import { type ClientOptions, withClient } from "@/cli/run/connect";
import { newFile, saveDownload } from "@/cli/run/save-download";
import { gridText, plain, print } from "@/cli/terminal";
import type { Comparison } from "@/server/contracts/reports";
import { Refusal } from "@/server/domain/errors";

type Filters = { search?: string; pipeline?: string; status?: "idle"; tag?: string[]; limit: number };

export function list({
  search,
  pipeline: name,
  status,
  tag,
  limit,
  ...options
}: ClientOptions & Filters): Promise<number> {
  return withClient(options, {}, async (client) => {
    const page = await client.listScenarios({ query: { search, pipeline: name, status, tag, limit } });
    const rows = page.items.map((each) => [
      each.id,
      each.pipeline,
      each.latestRun?.status ?? "idle",
      each.name,
      each.tags.join(", "),
    ]);
    print(options.json, page, () => gridText([["id", "pipeline", "last run", "name", "tags"], ...rows], 60));
    return 0;
  });
}

function cellText({ state, value, differs, relative }: Comparison["outputs"][number]["cells"][number]): string {
  if (state === "empty") return "";
  const shown =
    typeof value === "number"
      ? String(Number(value.toPrecision(7)))
      : value === undefined
        ? differs
          ? "differs"
          : "same"
        : JSON.stringify(value);
  return `${shown}${relative ? ` (${relative > 0 ? "+" : ""}${(relative * 100).toFixed(1)}%)` : ""}${state === "stale" ? " STALE" : ""}`;
}

export function compare(ids: string[], options: ClientOptions): Promise<number> {
  return withClient(options, {}, async (client) => {
    const answer = await client.compare({ query: { id: ids } });
    const lines = [...answer.inputs.filter(({ differs }) => differs), ...answer.outputs];
    const rows = lines.map(({ node, field, cells }) => [field ? `${node}.${field}` : node, ...cells.map(cellText)]);
    print(options.json, answer, () => gridText([["", ...answer.scenarios.map(({ name }) => name)], ...rows]));
    return 0;
  });
}

export function exportTo(id: string, file: string, options: ClientOptions): Promise<number> {
  const path = newFile(file);
  return withClient(options, {}, async (client) => {
    await saveDownload(await client.exportScenario({ id }), path);
    print(options.json, { path }, () => path);
    return 0;
  });
}

export function importFrom(file: string, options: ClientOptions): Promise<number> {
  const path = userPath(file);
  if (!statSync(path, { throwIfNoEntry: false })?.isFile()) throw new Refusal("not_found", `There is no file ${path}.`);
  return withClient(options, {}, async (client) => {
    const scenario = await client.importScenario({ body: await openAsBlob(path) });
    for (const note of scenario.notes) console.error(plain(note));
    print(options.json, scenario, () => scenario.id);
    return 0;
  });
}
