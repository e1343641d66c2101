import clsx from "clsx";
import { RuleSentences } from "@/components/rules/rule-sentences";
import { Status } from "@/components/ui/status";
import { nodeSummary } from "@/components/values/format";
import { Scalar } from "@/components/values/scalar";
import type { Comparison } from "@/server/contracts/reports";
import { viewOf } from "@/server/contracts/scenario-views";
import { changeText, displayOf, distinctStyleOf, labelOf } from "@/server/domain/display";
import { fieldOf } from "@/server/domain/figures";
import { nodeNamed } from "@/server/domain/graph";
import { withNestedFields } from "./nested-lines";

export type Line = Comparison["outputs"][number];

export function Lines({
  title,
  lines,
  onlyDifferences,
  comparison: { definition, scenarios },
}: {
  title: string;
  lines: Line[];
  onlyDifferences?: boolean;
  comparison: Comparison;
}) {
  const shown = lines.flatMap(withNestedFields).filter(({ differs }) => differs || !onlyDifferences);
  return (
    <>
      <tr className="bg-page">
        <th scope="rowgroup" colSpan={scenarios.length + 1} className="caption py-1">
          {title}
        </th>
      </tr>
      {shown.map(({ node: name, field, path, note, cells }) => {
        const node = nodeNamed(definition, name);
        const display = displayOf(node, field);
        const style = distinctStyleOf(
          cells.map(({ value }) => value),
          display,
        );
        return (
          <tr key={`${name} ${field}`}>
            <th scope="row" className="max-sm:wrap-anywhere max-sm:min-w-20 max-sm:whitespace-normal">
              {path === undefined ? display.title : [labelOf(node), display.title].filter(Boolean).join(": ")}
              {note && <p className="font-normal text-soft text-xs">{note}</p>}
            </th>
            {scenarios.map((scenario, n) => {
              const { state, reason, value, differs, change, relative } = cells[n] as Line["cells"][number];
              const { changedTo } = viewOf(scenario, name);
              const now = fieldOf(changedTo?.value, field);
              const hasChanged = changedTo && (field === undefined || JSON.stringify(now) !== JSON.stringify(value));
              return (
                <td key={scenario.id} className={clsx("text-right", differs && "bg-accent/6")}>
                  {state === "stale" && (
                    <span title={reason} className="mr-2 align-middle">
                      <Status status="stale" />
                    </span>
                  )}
                  <span
                    className={clsx(
                      "inline-block max-w-72 align-bottom",
                      differs && "font-semibold",
                      typeof value === "number" ? undefined : "wrap-anywhere whitespace-normal",
                    )}
                  >
                    {state === "empty" || (field !== undefined && value === undefined) ? (
                      <span className="font-normal text-soft">none</span>
                    ) : value === undefined ? (
                      nodeSummary(node, viewOf(scenario, name))
                    ) : (
                      <Scalar value={value} display={display} style={style} />
                    )}
                  </span>
                  {differs && value === undefined && field === undefined && state !== "empty" && (
                    <span className="ml-2 text-soft max-sm:block">differs</span>
                  )}
                  {change ? (
                    <span className="ml-2 text-soft text-xs tabular-nums max-sm:ml-0 max-sm:block max-sm:whitespace-normal">
                      {changeText({ change, relative }, display, style)}
                    </span>
                  ) : null}
                  {field === undefined && <RuleSentences view={viewOf(scenario, name)} />}
                  {hasChanged && path === undefined && (
                    <span className="block text-stale text-xs">
                      {now === undefined || typeof now === "object" ? (
                        "changed since it ran"
                      ) : (
                        <>
                          now <Scalar value={now} display={display} style={style} />
                        </>
                      )}
                    </span>
                  )}
                </td>
              );
            })}
          </tr>
        );
      })}
    </>
  );
}
