import { type ClientOptions, withClient } from "@/cli/run/connect";
import { fileToSend, newFile, saveDownload } from "@/cli/run/save-download";
import { gridText, plain, print } from "@/cli/terminal";
import type { Comparison } from "@/server/contracts/reports";
import { commandLineNames, planStatus, spansCycles } from "@/server/contracts/scenario-views";

type Filters = {
  search?: string;
  pipeline?: string;
  status?: "idle";
  tag?: string[];
  approved?: boolean;
  limit: number;
};

export function list({
  search,
  pipeline: name,
  status,
  tag,
  approved,
  limit,
  ...options
}: ClientOptions & Filters): Promise<number> {
  return withClient(options, {}, async (client) => {
    const page = await client.listScenarios({ query: { search, pipeline: name, status, tag, approved, limit } });
    const showsCycles = spansCycles(page.items);
    const rows = page.items.map((each) => [
      each.id,
      each.pipeline,
      each.latestRun?.status ?? "idle",
      each.name,
      each.tags.join(", "),
      planStatus(each) ?? "",
      ...(showsCycles ? [each.cycle?.firstDay ?? ""] : []),
    ]);
    const headings = ["id", "pipeline", "last run", "name", "tags", "plan", ...(showsCycles ? ["cycle"] : [])];
    print(options.json, page, () => gridText([headings, ...rows], 60));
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

export function comparisonText({ scenarios, inputs, outputs, notes, code }: Comparison): string {
  const lines = [...inputs.filter(({ differs }) => differs), ...outputs];
  const rows = lines.map(({ node, field, cells }) => [field ? `${node}.${field}` : node, ...cells.map(cellText)]);
  const ofCode = code.map(({ file }) => `The answers came from different versions of ${file}.`);
  return [gridText([["", ...commandLineNames(scenarios)], ...rows]), ...notes, ...ofCode].join("\n");
}

export function compare(ids: string[], options: ClientOptions): Promise<number> {
  return withClient(options, {}, async (client) => {
    const answer = await client.compare({ query: { id: ids } });
    print(options.json, answer, () => comparisonText(answer));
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

export async function importFrom(file: string, options: ClientOptions): Promise<number> {
  const body = await fileToSend(file);
  return withClient(options, {}, async (client) => {
    const scenario = await client.importScenario({ body });
    for (const note of scenario.notes) console.error(plain(note));
    print(options.json, scenario, () => scenario.id);
    return 0;
  });
}
