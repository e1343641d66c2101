"use client";

import { useQuery } from "@tanstack/react-query";
import clsx from "clsx";
import { Download } from "lucide-react";
import Link from "next/link";
import { useRouter } from "next/navigation";
import { useState } from "react";
import { pipelineQuery } from "@/components/api/queries";
import { sweepQuery } from "@/components/api/sweep-query";
import { BulkBar } from "@/components/dashboard/bulk-bar";
import { Button } from "@/components/ui/button";
import { Menu } from "@/components/ui/menu";
import { Banner } from "@/components/ui/notices";
import { isNotFoundError, Page, PagePlaceholder, TableCard } from "@/components/ui/page";
import { saveAs } from "@/components/ui/save-as";
import { Status } from "@/components/ui/status";
import { Scalar } from "@/components/values/scalar";
import { pathTo } from "@/server/contracts/client";
import type { SweepView } from "@/server/contracts/reports";
import { displayOf, distinctStyleOf, holdsNumbers, spreadStyleOf } from "@/server/domain/display";
import { labelledInput, splitField } from "@/server/domain/fields";
import { DOWNLOAD_FORMATS } from "@/server/domain/node-definition";
import { counted, listed } from "@/server/domain/wording";
import { SweepChart } from "./sweep-chart";

const AT_ONCE = 200;

export function SweepPage({ id }: { id: string }) {
  const router = useRouter();
  const { data: sweep, error } = useQuery(sweepQuery(id));
  const pipeline = useQuery({ ...pipelineQuery(sweep?.pipeline ?? ""), enabled: sweep !== undefined }).data?.definition;
  const [shown, setShown] = useState(AT_ONCE);
  if (!sweep || isNotFoundError(error)) return <PagePlaceholder noun="sweep" error={error} />;
  const { scenarios, inputs, figures } = sweep;
  const display = (name: string) => {
    const node = pipeline?.nodes.find((each) => each.name === (figures[name]?.node ?? splitField(name)[0]));
    if (!pipeline || !node) return { title: name };
    return figures[name] ? displayOf(node, figures[name].field) : displayOf(labelledInput(pipeline, name));
  };
  const columns = [...inputs, ...Object.keys(figures)];
  const cellOf = ({ values, outputs }: SweepView["scenarios"][number], name: string) =>
    (inputs.includes(name) ? values : outputs)[name];
  const valuesIn = (name: string) => scenarios.map((scenario) => cellOf(scenario, name));
  const numeric = columns.filter((name) => holdsNumbers(valuesIn(name), display(name)));
  const styles = new Map(
    columns.map((name) => [
      name,
      (inputs.includes(name) ? distinctStyleOf : spreadStyleOf)(valuesIn(name), display(name)),
    ]),
  );
  const ended = scenarios.filter(({ status }) => status !== "queued" && status !== "running").length;
  const changedCount = scenarios.filter(({ changed }) => changed).length;
  const fixed = Object.entries(sweep.fixed ?? {});
  const downloads = DOWNLOAD_FORMATS.map((format) => ({
    label: format.toUpperCase(),
    act: () => saveAs(pathTo("downloadSweep", { id, query: { format } })),
  }));
  return (
    <Page
      title={sweep.name}
      actions={
        <>
          <span role="status" className="text-soft">
            {ended} of {scenarios.length} ended
          </span>
          <Menu showsLabel label="Download" icon={Download} items={downloads} />
        </>
      }
    >
      {sweep.unmade && (
        <Banner tone="stale">
          This sweep lacks {counted(sweep.unmade, "scenario")}. Unless they are still being created, start the sweep
          again.
        </Banner>
      )}
      {changedCount > 0 && (
        <Banner tone="stale">
          The inputs of {counted(changedCount, "scenario")} were changed after the sweep. The table shows the new inputs
          and answers, and the chart leaves them out.
        </Banner>
      )}
      {fixed.length > 0 && (
        <section aria-label="Inputs that were not varied" className="flex flex-wrap gap-x-4 gap-y-1">
          <h2 className="text-soft">Not varied</h2>
          {fixed.map(([name, value]) => (
            <p key={name} className="max-w-96 truncate">
              {display(name).title}:{" "}
              <span className="font-medium">
                <Scalar value={value} display={display(name)} />
              </span>
            </p>
          ))}
        </section>
      )}
      <SweepChart sweep={sweep} display={display} />
      <TableCard
        label="Results"
        head={
          <>
            <th>Scenario</th>
            <th>Status</th>
            {columns.map((name) => (
              <th key={name} className={clsx(numeric.includes(name) && "text-right")}>
                {display(name).title}
              </th>
            ))}
          </>
        }
      >
        {scenarios.slice(0, shown).map((scenario) => (
          <tr key={scenario.id} className="hover:bg-hover">
            <td>
              <Link
                href={`/scenarios/${scenario.id}`}
                prefetch={false}
                title={scenario.name}
                className="block max-w-72 truncate font-medium hover:underline"
              >
                {scenario.name}
              </Link>
            </td>
            <td>
              <span className="flex items-center gap-2">
                <Status status={scenario.status} />
                {scenario.changed && (
                  <span className="max-w-64 truncate text-stale">
                    Changed: {listed(scenario.changed.inputs.map((name) => display(name).title))}
                  </span>
                )}
              </span>
            </td>
            {columns.map((name) => (
              <td key={name} className={clsx("max-w-64 truncate", numeric.includes(name) && "text-right")}>
                {cellOf(scenario, name) !== undefined ? (
                  <Scalar value={cellOf(scenario, name)} display={display(name)} style={styles.get(name)} />
                ) : (
                  scenario.status === "completed" && <span className="text-soft">none</span>
                )}
              </td>
            ))}
          </tr>
        ))}
      </TableCard>
      {scenarios.length > shown && (
        <Button className="self-start" onClick={() => setShown(shown * 3)}>
          Show more rows
        </Button>
      )}
      <BulkBar
        listed={scenarios}
        ids={scenarios.map((scenario) => scenario.id)}
        onDeleted={(ids) => ids.length === scenarios.length && router.replace("/")}
      />
    </Page>
  );
}
