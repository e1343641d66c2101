"use client";

import dynamic from "next/dynamic";
import Link from "next/link";
import { Chart } from "@/components/charts/chart";
import { SaveLink } from "@/components/reports/save-link";
import { cycleText } from "@/components/scenario/cycle-text";
import { ScenarioPicker } from "@/components/scenario/scenario-picker";
import { Explanation, useExplanation } from "@/components/studies/explanation";
import { Check, Choice } from "@/components/ui/fields";
import { ErrorPage, LoadingOrError } from "@/components/ui/notices";
import { Page, TableCard } from "@/components/ui/page";
import { Status } from "@/components/ui/status";
import { setUrlParams, useUrlParam, useUrlParams } from "@/components/ui/use-url-param";
import { hasRows } from "@/components/values/format";
import { Variance } from "@/components/variance/variance";
import { pathTo } from "@/server/contracts/client";
import { planStatus, scenarioStatus, spansCycles, viewOf } from "@/server/contracts/scenario-views";
import { displayOf, labelOf } from "@/server/domain/display";
import { nodeNamed } from "@/server/domain/graph";
import { hasEnded } from "@/server/domain/status";
import { counted } from "@/server/domain/wording";
import { Comparators } from "./comparators";
import { ComparisonNotes } from "./comparison-notes";
import { Figures } from "./figures";
import { type Line, Lines } from "./lines";
import { OverlaidCharts } from "./overlaid-charts";
import { useComparison } from "./use-comparison";

const DifferenceGraph = dynamic(() => import("./difference-graph"));

export function ComparePage() {
  const { ids, data, error, deleted } = useComparison([...new Set(useUrlParams().getAll("id"))]);
  const [onlyDifferences, setOnlyDifferences] = useUrlParam("differences");
  const [showsEqual, setShowsEqual] = useUrlParam("equal");
  const [against, setAgainst] = useUrlParam("against");
  const [baseline, ...others] = data?.scenarios ?? [];
  const other = others.find(({ id }) => id === against) ?? others[0];
  const study = useExplanation({ baseline, other });
  const gone =
    deleted > 0 && `${counted(deleted, "scenario")} of this comparison ${deleted > 1 ? "have" : "has"} been deleted.`;
  if (ids.length < 2)
    return (
      <ErrorPage title="Nothing to compare yet">
        {gone} Tick two scenarios or more in the list, then press Compare.{" "}
        {ids[0] && (
          <Link href={`/scenarios/${ids[0]}`} className="link">
            Open the remaining scenario
          </Link>
        )}
      </ErrorPage>
    );
  if (!data || !baseline || !other || error)
    return (
      <Page title="Compare">
        <LoadingOrError error={error} />
      </Page>
    );
  const { definition, scenarios } = data;
  const shown = (lines: Line[]) => lines.filter(({ differs }) => differs || !onlyDifferences);
  const named = (list: typeof scenarios) => list.map(({ id, name }) => [id, name] as const);
  const isNumber = ({ cells }: Line) => cells.some(({ value }) => typeof value === "number");
  const headlinesFirst = data.outputs.toSorted((a, b) => Number(isNumber(b)) - Number(isNumber(a)));
  const equalCount = data.inputs.filter(({ differs }) => !differs).length;
  const withRows = (node: string) => [
    baseline,
    ...others.filter((each) => each !== other && viewOf(each, node).state !== "empty"),
    other,
  ];
  // List the last outputs first, since they are closest to the final result.
  const tables = [...data.outputs.toReversed(), ...data.inputs].filter(
    ({ node, cells }) =>
      [baseline, other].every((scenario) => hasRows(nodeNamed(definition, node), viewOf(scenario, node))) &&
      [0, scenarios.indexOf(other)].every((n) => cells[n]?.state !== "empty") &&
      cells[scenarios.indexOf(other)]?.differs,
  );
  const actions = (
    <div className="flex flex-wrap items-center gap-2 print:hidden">
      <Check
        label="Only differences"
        checked={onlyDifferences !== undefined}
        onChange={(isOn) => setOnlyDifferences(isOn ? "on" : undefined)}
      />
      <span className="ml-2 text-soft">Baseline</span>
      <Choice
        label="Baseline"
        value={baseline.id}
        options={named(scenarios)}
        onChange={(id = "") => setUrlParams({ id: [id, ...ids.filter((each) => each !== id)] })}
      />
      <ScenarioPicker
        label="Add a scenario"
        placeholder="Add a scenario"
        pipeline={definition.name}
        except={ids}
        onChange={(id = "") => setUrlParams({ id: [...ids, id] })}
      />
      <SaveLink
        href={pathTo("saveComparison", {
          query: { id: ids, study: study?.id, differences: onlyDifferences ? true : undefined },
        })}
        isWaiting={study && !hasEnded(study.status)}
      />
    </div>
  );
  return (
    <Page title={`Compare: ${labelOf(definition)}`} actions={actions}>
      {gone && (
        <p role="status" className="text-stale">
          {gone}
        </p>
      )}
      <TableCard
        label="Side by side"
        head={
          <>
            <td />
            {scenarios.map((scenario, n) => (
              <th key={scenario.id} className="wrap-anywhere min-w-24 whitespace-normal text-right sm:min-w-32">
                <span className="mr-1.5">{n + 1}</span>
                <Link href={`/scenarios/${scenario.id}`} className="link">
                  {scenario.name}
                </Link>
                {scenario.cycle && spansCycles(scenarios) && <span className="ml-2">{cycleText(scenario.cycle)}</span>}
                {planStatus(scenario) && (
                  <span className="ml-2 align-middle">
                    <Status status={scenarioStatus(scenario)} />
                  </span>
                )}
              </th>
            ))}
          </>
        }
      >
        <Lines title="Outputs" lines={headlinesFirst} onlyDifferences={Boolean(onlyDifferences)} comparison={data} />
        <Lines
          title="Inputs"
          lines={data.inputs}
          onlyDifferences={Boolean(onlyDifferences) || !showsEqual}
          comparison={data}
        />
        {equalCount > 0 && !onlyDifferences && (
          <tr className="print:hidden">
            <td colSpan={scenarios.length + 1}>
              <button
                type="button"
                className="link min-h-6"
                aria-expanded={Boolean(showsEqual)}
                onClick={() => setShowsEqual(showsEqual ? undefined : "on")}
              >
                {showsEqual ? "Hide" : "Show"} {counted(equalCount, "equal input")}
              </button>
            </td>
          </tr>
        )}
      </TableCard>
      <ComparisonNotes comparison={data} />
      {others.length > 1 && (
        <div className="flex items-center gap-2 text-soft">
          In detail, the baseline against{" "}
          <Choice label="Scenario in detail" value={other.id} options={named(others)} onChange={setAgainst} />
        </div>
      )}
      <Explanation pipeline={definition} baseline={baseline} other={other} study={study} />
      {tables.map(({ node }) => (
        <section key={`${node} ${other.id}`} aria-label={`Rows of ${node}`} className="card">
          <h2 className="px-3 pt-2 font-semibold">
            {labelOf(nodeNamed(definition, node))} <span className="font-normal text-soft">in {other.name}</span>
          </h2>
          <Variance node={nodeNamed(definition, node)} scenarios={withRows(node)} />
        </section>
      ))}
      <DifferenceGraph comparison={data} other={scenarios.indexOf(other)} />
      <div className="grid grid-cols-[repeat(auto-fill,minmax(18rem,1fr))] gap-2">
        {data.outputs
          .filter(isNumber)
          .slice(0, 12)
          .map(({ node, field, cells }) => {
            const display = displayOf(nodeNamed(definition, node), field);
            const points = scenarios.map((_, n) => ({
              x: `${n + 1}${cells[n]?.state === "stale" ? " (stale)" : ""}`,
              y: typeof cells[n]?.value === "number" ? cells[n].value : null,
            }));
            return (
              <Chart
                key={`${node} ${field}`}
                className="card h-48"
                plot={{ type: "bar", points, xLabel: "scenario", yLabel: display.title, yDisplay: display }}
              />
            );
          })}
      </div>
      <OverlaidCharts lines={shown([...data.inputs, ...data.outputs])} comparison={data} />
      <Figures lines={shown(data.outputs)} comparison={data} />
      <Comparators baseline={baseline} other={other} />
    </Page>
  );
}
