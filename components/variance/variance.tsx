import { Download } from "lucide-react";
import { Fragment } from "react";
import { DiffView } from "@/components/tables/diff-view";
import { Button, buttonClass } from "@/components/ui/button";
import { Check, Choice } from "@/components/ui/fields";
import { LoadingOrError } from "@/components/ui/notices";
import type { GroupSums } from "@/server/contracts/breakdown-routes";
import type { ScenarioSummary } from "@/server/contracts/scenario-resources";
import { viewOf } from "@/server/contracts/scenario-views";
import type { NodeDef } from "@/server/domain/node-definition";
import type { CellValue } from "@/server/domain/rules";
import { filtersOf, groupLabel } from "@/server/domain/variance";
import { listed } from "@/server/domain/wording";
import { excelPath, useBreakdown } from "./use-breakdown";
import { useVarianceView, type VarianceView } from "./use-variance-view";
import { VarianceTable } from "./variance-table";

const SHOWN_GROUPS = 200;
/** A table with up to this many rows shows them from the start. */
const SMALL_ROWS = 50;

function Path({ path, onChange }: { path: VarianceView["path"]; onChange(path: VarianceView["path"]): void }) {
  const labels = ["All rows", ...path.map(([column, value]) => groupLabel({ [column]: value }))];
  return (
    <nav aria-label="Groups opened" className="wrap-anywhere">
      {[...labels.entries()].map(([n, label]) => (
        <Fragment key={n}>
          {n > 0 && <span className="text-soft"> › </span>}
          {n === path.length ? (
            label
          ) : (
            <button type="button" className="link min-h-6" onClick={() => onChange(path.slice(0, n))}>
              {label}
            </button>
          )}
        </Fragment>
      ))}
    </nav>
  );
}

/**
 * Shows where a table differs between scenarios, by groups and finally by rows. The first scenario is the baseline, and
 * the last is shown in detail.
 */
export function Variance({ node, scenarios }: { node: NodeDef; scenarios: ScenarioSummary[] }) {
  const [view, change] = useVarianceView(node.name);
  const { path, shared } = view;
  const ids = scenarios.map(({ id }) => id);
  const contents = scenarios.map((scenario) => viewOf(scenario, node.name).fingerprint);
  const base = { scenarios: ids, node: node.name, measure: view.measure, where: Object.fromEntries(path), shared };
  const overview = useBreakdown(base, contents);
  const { measure, measures = [], dimensions = [], segments = [], summary } = overview.data ?? {};
  const free = dimensions.filter((name) => !path.some(([column]) => column === name));
  const by = view.by ?? [...Object.keys(segments[0]?.group ?? {}), ...free].slice(0, 1);
  const question = { ...base, by, limit: SHOWN_GROUPS };
  const hasGroups = overview.data !== undefined && by.length > 0;
  const grouped = useBreakdown(question, contents, hasGroups);
  const open = (group: GroupSums["group"]) =>
    change({ path: [...path, ...(Object.entries(group) as [string, CellValue][])], by: undefined });
  const isLopsided = grouped.data?.rows?.some(({ values }) => values.includes(null));
  const isUnsummable =
    overview.error !== null && path.length === 0 && view.measure === undefined && shared.length === 0;
  const isSmall = scenarios.every((scenario) => (viewOf(scenario, node.name).rowCount ?? Infinity) <= SMALL_ROWS);
  const showsRows = (view.showsRows ?? isSmall) || isUnsummable || (overview.data !== undefined && !hasGroups);
  const filter = filtersOf(base.where);
  return (
    <>
      {!isUnsummable && (
        <div className="flex flex-col gap-2 p-3">
          {path.length > 0 && <Path path={path} onChange={(shorter) => change({ path: shorter, by: undefined })} />}
          {summary && <p className="wrap-anywhere font-medium text-[15px]">{summary}</p>}
          <div className="flex flex-wrap items-center gap-2 text-soft print:hidden">
            {measure && (
              <>
                Sum of
                <Choice
                  label="Measure"
                  value={measure}
                  options={[...new Set([...measures, measure])]}
                  onChange={(next) => change({ measure: next })}
                />
              </>
            )}
            {hasGroups && (
              <>
                by
                <Choice
                  label="Group by"
                  value={by[0]}
                  options={free}
                  onChange={(first = "") => change({ by: [first, ...by.slice(1).filter((name) => name !== first)] })}
                />
                {free.length > 1 && (
                  <Choice
                    label="Then by"
                    none="and nothing else"
                    value={by[1]}
                    options={free.filter((name) => name !== by[0])}
                    onChange={(second) => change({ by: [by[0] as string, ...(second ? [second] : [])] })}
                  />
                )}
              </>
            )}
            {(isLopsided || shared.length > 0) && (
              <Check
                label={`Leave out each ${listed(shared.length > 0 ? shared : by)} that is new or gone`}
                checked={shared.length > 0}
                onChange={(isOn) => change({ shared: isOn ? by : [], by })}
              />
            )}
            {hasGroups && (
              <span className="ml-auto flex gap-2 text-ink">
                <Button aria-pressed={showsRows} onClick={() => change({ showsRows: !showsRows })}>
                  {showsRows ? "Hide the rows" : "Show the rows"}
                </Button>
                <a href={excelPath(question)} download className={buttonClass()}>
                  <Download size={14} aria-hidden /> Excel
                </a>
              </span>
            )}
          </div>
          {grouped.data && hasGroups ? (
            <VarianceTable
              node={node}
              breakdown={grouped.data}
              names={scenarios.map(({ name }) => name)}
              onOpen={open}
            />
          ) : (
            (hasGroups || !overview.data) && <LoadingOrError error={overview.error ?? grouped.error} />
          )}
        </div>
      )}
      {showsRows && (
        <>
          <DiffView
            key={filter.join()}
            id={ids.at(-1) as string}
            node={node.name}
            against={{ baseline: ids[0], filter }}
            contents={contents}
          />
          <p className="border-t px-3 py-1.5 text-right print:hidden">
            <a href={excelPath(base, true)} className="link">
              Download these rows
            </a>
          </p>
        </>
      )}
    </>
  );
}
