"use client";

import { useQuery } from "@tanstack/react-query";
import clsx from "clsx";
import { Download } from "lucide-react";
import Link from "next/link";
import { useRouter } from "next/navigation";
import { useState } from "react";
import { pipelineQuery, sweepQuery } from "@/components/api/queries";
import { Chart } from "@/components/charts/chart";
import { BulkBar } from "@/components/dashboard/bulk-bar";
import { Button } from "@/components/ui/button";
import { Choice } from "@/components/ui/fields";
import { Menu, saveAs } from "@/components/ui/menu";
import { isGone, Missing, Page, TableCard } from "@/components/ui/page";
import { Status } from "@/components/ui/status";
import { useUrlParam } from "@/components/ui/use-url-param";
import { lookOf } from "@/components/values/format";
import { Scalar } from "@/components/values/scalar";
import { pathTo } from "@/server/contracts/client";
import type { SweepView } from "@/server/contracts/reports";
import { DOWNLOAD_FORMATS, type Json, type Look } from "@/server/domain/definition";

const AT_ONCE = 200;

const asText = (value: Json | undefined) => (typeof value === "string" ? value : JSON.stringify(value));

/** Each combination of the other inputs is a series of its own. */
function SweepChart({
  sweep: { inputs, figures, scenarios },
  look,
}: {
  sweep: SweepView;
  look(name: string): Look & { title: string };
}) {
  const varied = inputs.filter((name) => new Set(scenarios.map(({ values }) => asText(values[name]))).size > 1);
  const numbers = Object.keys(figures).filter((name) =>
    scenarios.some(({ outputs }) => typeof outputs[name] === "number"),
  );
  const [x = varied[0] ?? inputs[0] ?? "", setX] = useUrlParam("x");
  const [y = numbers[0], setY] = useUrlParam("y");
  if (y === undefined) return null;
  const isScale = scenarios.every(({ values }) => typeof values[x] === "number");
  const points = scenarios
    .filter(({ outputs }) => typeof outputs[y] === "number")
    .map(({ values, outputs }) => ({
      x: isScale ? Number(values[x]) : asText(values[x]),
      y: Number(outputs[y]),
      series:
        varied
          .filter((name) => name !== x)
          .map((name) => asText(values[name]))
          .join(" · ") || undefined,
    }));
  if (isScale) points.sort((a, b) => Number(a.x) - Number(b.x));
  const isCrowded = new Set(points.map(({ series }) => series)).size > 30;
  return (
    <div className="card p-3">
      <div className="flex flex-wrap items-center gap-2 text-soft">
        <Choice
          label="Output"
          value={y}
          options={numbers.map((name) => [name, look(name).title] as const)}
          onChange={setY}
        />
        against
        <Choice
          label="Input"
          value={x}
          options={inputs.map((name) => [name, look(name).title] as const)}
          onChange={setX}
        />
      </div>
      <Chart
        className="h-64"
        type={isCrowded ? "scatter" : isScale ? "line" : "bar"}
        points={isCrowded ? points.map((point) => ({ ...point, series: undefined })) : points}
        xLabel={look(x).title}
        yLabel={look(y).title}
      />
    </div>
  );
}

export function SweepPage({ id }: { id: string }) {
  const router = useRouter();
  const { data: sweep, error } = useQuery(sweepQuery(id));
  const nodes = useQuery({ ...pipelineQuery(sweep?.pipeline ?? ""), enabled: sweep !== undefined }).data?.definition
    .nodes;
  const [shown, setShown] = useState(AT_ONCE);
  if (!sweep || isGone(error)) return <Missing noun="sweep" error={error} />;
  const { scenarios, inputs, figures } = sweep;
  const look = (name: string) => {
    const node = nodes?.find((each) => each.name === (figures[name]?.node ?? name));
    return node ? lookOf(node, figures[name]?.field) : { title: name };
  };
  const columns = [...inputs, ...Object.keys(figures)];
  const cellOf = ({ values, outputs }: SweepView["scenarios"][number], name: string) =>
    (inputs.includes(name) ? values : outputs)[name];
  const numeric = columns.filter((name) => scenarios.some((scenario) => typeof cellOf(scenario, name) === "number"));
  const ended = scenarios.filter(({ status }) => status !== "queued" && status !== "running").length;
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
      <SweepChart sweep={sweep} look={look} />
      <TableCard
        label="Results"
        head={
          <>
            <th>Scenario</th>
            <th>Status</th>
            {columns.map((name) => (
              <th key={name} className={clsx(numeric.includes(name) && "text-right")}>
                {look(name).title}
              </th>
            ))}
          </>
        }
      >
        {scenarios.slice(0, shown).map((scenario) => (
          <tr key={scenario.id} className="hover:bg-hover">
            <td>
              <Link href={`/scenarios/${scenario.id}`} prefetch={false} className="font-medium hover:underline">
                {scenario.name}
              </Link>
            </td>
            <td>
              <Status status={scenario.status} />
            </td>
            {columns.map((name) => (
              <td key={name} className={clsx("max-w-64 truncate", numeric.includes(name) && "text-right")}>
                {cellOf(scenario, name) !== undefined ? (
                  <Scalar value={cellOf(scenario, name)} look={look(name)} />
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
        ids={scenarios.map((scenario) => scenario.id)}
        onDeleted={(ids) => ids.length === scenarios.length && router.replace("/")}
      />
    </Page>
  );
}
