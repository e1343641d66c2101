import clsx from "clsx";
import { CornerDownRight, Pin } from "lucide-react";
import Link from "next/link";
import { Fragment } from "react";
import { cycleText } from "@/components/scenario/cycle-text";
import { TableCard, Tag } from "@/components/ui/page";
import { Status } from "@/components/ui/status";
import { When } from "@/components/ui/time";
import { nodeSummary } from "@/components/values/format";
import { Scalar } from "@/components/values/scalar";
import { nothingIn } from "@/components/values/value-view";
import { asTree, changesOf } from "@/components/variants/family-tree";
import type { ScenarioSummary } from "@/server/contracts/scenario-resources";
import type { FoldedSweep } from "@/server/contracts/scenario-routes";
import { asComputed, scenarioStatus, viewOf } from "@/server/contracts/scenario-views";
import { changeText, displayOf, labelOf } from "@/server/domain/display";
import { fieldOf, isEmptyCollection } from "@/server/domain/figures";
import type { PipelineDef } from "@/server/domain/pipeline-definition";
import { changeAt } from "@/server/domain/variance";
import { listed } from "@/server/domain/wording";
import { type ScenarioColumn, useColumns } from "./scenario-columns";
import { SweepRow } from "./sweep-row";

const MAX_INDENT = 6;

function Cell({
  scenario,
  parent,
  column: { node, field, isNumber, isOutput, style },
}: {
  scenario: ScenarioSummary;
  parent?: ScenarioSummary;
  column: ScenarioColumn;
}) {
  const view = asComputed(viewOf(scenario, node.name));
  const value = fieldOf(view.value, field);
  const theirs = parent && viewOf(parent, node.name);
  const base = isOutput && view.state === "fresh" && theirs?.state === "fresh" && fieldOf(theirs.value, field);
  const change = typeof value === "number" && typeof base === "number" && value !== base && changeAt([base, value], 1);
  const isPlain = value !== undefined && typeof value !== "object";
  return (
    <td
      title={view.state === "stale" ? `Stale: ${view.reason}` : view.changedTo && "As it was when the scenario ran"}
      className={clsx(
        "max-w-48 truncate",
        isNumber && "text-right",
        isOutput && "font-medium",
        view.state === "stale" && "text-stale line-through",
      )}
    >
      {isEmptyCollection(view.value) ? (
        <span title={nothingIn(node)} className="font-normal text-soft">
          none
        </span>
      ) : isPlain ? (
        <Scalar value={value} display={displayOf(node, field)} style={style} />
      ) : (
        field === undefined && nodeSummary(node, view)
      )}
      {change && (
        <span title={`Against ${parent?.name}`} className="block font-normal text-soft text-xs tabular-nums">
          {changeText(change, displayOf(node, field), style)}
        </span>
      )}
    </td>
  );
}

type Props = {
  title: string;
  pipeline?: PipelineDef;
  scenarios: ScenarioSummary[];
  /** Each sweep is shown as one row, in place of its newest scenario. */
  sweeps: FoldedSweep[];
  picked: string[];
  onPick(ids: string[], isPicked: boolean): void;
};

function ScenarioRow({
  scenario,
  depth,
  columns,
  pipeline,
  scenarios,
  picked,
  onPick,
}: { scenario: ScenarioSummary; depth: number; columns: ScenarioColumn[] } & Omit<Props, "title" | "sweeps">) {
  const parents = scenario.parents.map((id) => scenarios.find((each) => each.id === id));
  const names = parents.map((parent) => parent?.name ?? "a scenario that is not listed");
  const changes = [
    ...(names.length > (depth > 0 ? 1 : 0) ? [`Follows ${listed(names)}`] : []),
    ...(pipeline ? changesOf(scenario, pipeline) : []),
  ];
  return (
    <tr className="hover:bg-hover">
      <td className="pr-0">
        <input
          type="checkbox"
          aria-label={`Select ${scenario.name}`}
          checked={picked.includes(scenario.id)}
          onChange={({ target }) => onPick([scenario.id], target.checked)}
        />
      </td>
      <td>
        <div className="flex gap-1" style={{ paddingLeft: `${Math.max(0, Math.min(depth, MAX_INDENT) - 1)}rem` }}>
          {depth > 0 && <CornerDownRight size={13} aria-label="Variant" className="mt-0.5 shrink-0 text-soft" />}
          <div>
            <span className="flex items-center gap-1.5">
              {scenario.pinned && <Pin size={12} aria-label="Pinned" className="text-soft" />}
              <Link
                href={`/scenarios/${scenario.id}`}
                prefetch={false}
                title={scenario.description}
                className="max-w-72 truncate font-medium hover:underline"
              >
                {scenario.name}
              </Link>
              {scenario.publishing?.status === "failed" && (
                <span className="text-failed text-xs">publishing failed</span>
              )}
              {scenario.primary && <Tag>primary</Tag>}
              {scenario.tags.slice(0, 4).map((tag) => (
                <Tag key={tag}>{tag}</Tag>
              ))}
            </span>
            {changes.length > 0 && (
              <p title={changes.join("\n")} className="max-w-80 truncate text-soft text-xs">
                {changes.join("; ")}
              </p>
            )}
          </div>
        </div>
      </td>
      <td>
        <Status status={scenarioStatus(scenario)} />
      </td>
      {columns.map((column) => (
        <Cell key={`${column.node.name} ${column.field}`} {...{ scenario, column }} parent={parents[0]} />
      ))}
      <td className="text-right text-soft">
        <When at={scenario.date} />
      </td>
    </tr>
  );
}

/** One pipeline's scenarios, grouped by cycle if it has cycles. */
export function ScenarioList({ title, pipeline, scenarios, sweeps, picked, onPick }: Props) {
  const sweepOf = ({ sweepId, pinned, frozen }: ScenarioSummary) =>
    sweeps.find(({ id }) => id === sweepId && !pinned && !frozen);
  const single = scenarios.filter((scenario) => !sweepOf(scenario));
  const { columns, menu } = useColumns(pipeline, single);
  const ids = single.map(({ id }) => id);
  const cycles = [...new Map(scenarios.map(({ cycle }) => [cycle?.firstDay, cycle])).values()].sort(
    (a, b) => b?.firstDay.localeCompare(a?.firstDay ?? "") ?? 0,
  );
  const head = (
    <>
      <td className="w-px pr-0">
        <input
          type="checkbox"
          aria-label={`Select all of ${title}`}
          checked={ids.length > 0 && ids.every((id) => picked.includes(id))}
          onChange={({ target }) => onPick(ids, target.checked)}
        />
      </td>
      <th className="font-semibold text-ink">{pipeline ? labelOf(pipeline) : title}</th>
      <th>Status</th>
      {columns.map(({ node, field, isNumber }) => (
        <th key={`${node.name} ${field}`} className={clsx(isNumber && "text-right")}>
          {displayOf(node, field).title}
        </th>
      ))}
      <th className="py-0.5 text-right">
        <span className="flex items-center justify-end gap-2">Date {menu}</span>
      </th>
    </>
  );
  return (
    <TableCard label={`Scenarios of ${title}`} head={head}>
      {cycles.map((cycle) => (
        <Fragment key={cycle?.firstDay ?? ""}>
          {cycle && (
            <tr className="bg-page">
              <th scope="rowgroup" colSpan={columns.length + 4} className="py-1 text-soft text-xs">
                {cycleText(cycle)}
              </th>
            </tr>
          )}
          {asTree(
            scenarios
              .filter((each) => each.cycle?.firstDay === cycle?.firstDay)
              .sort((a, b) => Number(Boolean(b.approved)) - Number(Boolean(a.approved))),
          ).map(({ scenario, depth }) =>
            sweepOf(scenario) ? (
              <SweepRow
                key={scenario.id}
                sweep={sweepOf(scenario) as FoldedSweep}
                date={scenario.date}
                columns={columns.length + 1}
              />
            ) : (
              <ScenarioRow key={scenario.id} {...{ scenario, depth, columns, pipeline, scenarios, picked, onPick }} />
            ),
          )}
        </Fragment>
      ))}
    </TableCard>
  );
}
