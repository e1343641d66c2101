import type { DiffView } from "@/server/contracts/reports";
import { changeText, distinctStyleOf, formatWith } from "@/server/domain/display";
import type { Json } from "@/server/domain/json";
import { changeAt } from "@/server/domain/variance";
import { clipped, counted, listed } from "@/server/domain/wording";
import type { Impact, OutputImpact, PipelineImpact, ScenarioImpact } from "@/server/previews/impact";
import { figuresOf } from "./figures";

const MAX_COLUMNS = 10;
const MAX_FIGURES = 50;

/** Escapes a user's text, so that it cannot start markup, a link or a mention, or end a table cell. */
const text = (given: string) =>
  given
    .replace(/[\s\p{Cc}]+/gu, " ")
    .replace(/[\\`*[\]<>|~&#$!]|(?<![\p{L}\p{N}])_|_(?![\p{L}\p{N}])/gu, "\\$&")
    .replaceAll("@", "@&#8203;");

const grid = ([head = [], ...rows]: string[][]) =>
  [head, head.map(() => "---"), ...rows].map((cells) => `| ${cells.join(" | ")} |`).join("\n");

const shown = (value: Json | undefined) =>
  value === undefined ? "" : text(clipped(typeof value === "string" ? value : JSON.stringify(value), 60));

function pipelineNotes({
  name,
  change,
  addedNodes,
  removedNodes,
  hasOtherRequirements,
  refused,
  skipped,
}: PipelineImpact): string[] {
  const notes = [
    change && `The pipeline is ${change}, so none of its scenarios was tried.`,
    addedNodes.length > 0 && `Added: ${listed(addedNodes)}.`,
    removedNodes.length > 0 && `Removed: ${listed(removedNodes)}.`,
    hasOtherRequirements && "Its requirements have changed.",
    refused.length > 0 && `Not run, because they write outside the store or have no output: ${listed(refused)}.`,
    skipped.length > 0 && `Not run, because they depend on such a task: ${listed(skipped)}.`,
  ];
  return notes.flatMap((note) => (note ? `- **${text(name)}**: ${text(note)}` : []));
}

function rowsText({ counts, addedColumns, removedColumns }: DiffView): string {
  const parts = [
    `${counted(counts.changed, "row")} changed, ${counts.added} added, ${counts.removed} removed`,
    addedColumns.length > 0 && `new columns: ${listed(addedColumns)}`,
    removedColumns.length > 0 && `dropped columns: ${listed(removedColumns)}`,
  ];
  return text(parts.filter(Boolean).join("; "));
}

function outputLines(name: string, output: OutputImpact): string[][] {
  const { before, after, differs, diff, isValue } = output;
  const word = before === undefined ? "added" : after === undefined ? "removed" : differs ? "differs" : "";
  if (!isValue) {
    const size = (side: Json | undefined) => {
      const { rowCount } = (side ?? {}) as { rowCount?: number };
      return rowCount === undefined ? "" : counted(rowCount, "row");
    };
    return [[text(name), size(before), size(after), diff ? rowsText(diff) : word]];
  }
  const figures = figuresOf(name, output);
  const lines = (figures.length > MAX_FIGURES ? figures.filter((each) => each.before !== each.after) : figures).map(
    (figure) => {
      const [was, now] = [figure.before, figure.after];
      if (typeof was !== "number" || typeof now !== "number")
        return [
          text(figure.name),
          shown(was),
          shown(now),
          was === undefined ? "added" : now === undefined ? "removed" : was === now ? "" : "differs",
        ];
      const style = { ...distinctStyleOf([was, now]), isYear: false };
      return [
        text(figure.name),
        formatWith(was, {}, style),
        formatWith(now, {}, style),
        was === now ? "" : changeText(changeAt([was, now], 1), {}, style),
      ];
    },
  );
  const more =
    lines.length > MAX_FIGURES
      ? [[text(`${name}: ${counted(lines.length - MAX_FIGURES, "more value")}`), "", "", "differs"]]
      : [];
  return lines.length > 0 ? [...lines.slice(0, MAX_FIGURES), ...more] : [[text(name), "", "", word]];
}

function changedRows(name: string, { rows, columns, key, changedCells }: DiffView): string {
  const changed = new Set(changedCells.flatMap((each) => each.columns));
  const names = [...new Set([...key, ...changed, ...columns.map((column) => column.name)])].slice(0, MAX_COLUMNS);
  const lines = rows.map(({ change, before, after }, n) => [
    change,
    ...names.map((column) =>
      changedCells.some(({ row, columns: own }) => row === n && own.includes(column))
        ? `${shown(before?.[column])} → ${shown(after?.[column])}`
        : shown((after ?? before)?.[column]),
    ),
  ]);
  return `The first changed rows of ${text(name)}:\n\n${grid([["", ...names.map(text)], ...lines])}`;
}

const hasFailed = ({ errors }: ScenarioImpact) => Boolean(errors.before ?? errors.after);
const hasChanged = (scenario: ScenarioImpact) =>
  !hasFailed(scenario) && Object.values(scenario.outputs).some(({ differs }) => differs);

function scenarioText({ name, pipeline, outputs, errors }: ScenarioImpact): string[] {
  const entries = errors.after ? [] : Object.entries(outputs);
  return [
    `### ${text(name)} (${text(pipeline)})`,
    ...(errors.before ? [`**It fails before the change:** ${text(errors.before)}`] : []),
    ...(errors.after ? [`**It fails after the change:** ${text(errors.after)}`] : []),
    ...(entries.length > 0
      ? [
          grid([
            ["Output", "Before", "After", "Change"],
            ...entries.flatMap(([node, output]) => outputLines(node, output)),
          ]),
        ]
      : []),
    ...entries.flatMap(([node, { diff }]) => (diff?.rows.length ? changedRows(node, diff) : [])),
  ];
}

/** Markdown for a pull request. Scenarios that change or fail come first. */
export function impactMarkdown({ pipelines, scenarios }: Impact, notes: string[]): string {
  const [changed, failed] = [scenarios.filter(hasChanged), scenarios.filter(hasFailed)];
  const same = scenarios.filter((each) => !hasChanged(each) && !hasFailed(each));
  const summary = `${counted(scenarios.length, "scenario")} tried: ${changed.length} changed, ${failed.length} failed, ${same.length} the same.`;
  const parts = [
    "## Impact on the saved scenarios",
    summary,
    [...notes.map((note) => `- ${text(note)}`), ...pipelines.flatMap(pipelineNotes)].join("\n"),
    ...[...failed, ...changed, ...same].flatMap(scenarioText),
  ];
  return parts.filter(Boolean).join("\n\n");
}
