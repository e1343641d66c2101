"use client";

import { useQuery } from "@tanstack/react-query";
import Link from "next/link";
import { api } from "@/components/api/queries";
import { LoadingOrError } from "@/components/ui/notices";
import { Page, Section, TableCard, Tag } from "@/components/ui/page";
import { Elapsed, When } from "@/components/ui/time";
import type { WorkersView } from "@/server/contracts/worker-views";
import { formatBytes } from "@/server/domain/wording";

/** The polling interval, since a worker that dies sends no event. */
const LOOK_MS = 3000;

const heads = (names: string[]) => names.map((name) => <th key={name}>{name}</th>);

function Workers({ workers }: WorkersView) {
  if (workers.length === 0)
    return (
      <p className="text-stale">
        No worker is running. Start one with <code>rookery worker</code>.
      </p>
    );
  return (
    <TableCard
      label="All workers"
      head={heads(["Host", "Process", "Started", "Labels", "Busy", "Tasks", "Spark drivers"])}
    >
      {workers.map(({ id, host, pid, startedAt, labels, concurrency, tasks, drivers }) => (
        <tr key={id}>
          <th scope="row">{host}</th>
          <td className="tabular-nums">{pid}</td>
          <td>
            <When at={startedAt} />
          </td>
          <td className="space-x-1">
            {labels.map((label) => (
              <Tag key={label}>{label}</Tag>
            ))}
          </td>
          <td className="tabular-nums">
            {tasks.length} of {concurrency}
          </td>
          <td>
            {tasks.map(({ task, runId, startedAt: from }) => (
              <div key={runId + task}>
                <Link href={`/runs/${runId}`} className="link">
                  {task}
                </Link>{" "}
                <Elapsed from={from} />
              </div>
            ))}
          </td>
          <td>
            {drivers.map((driver) => (
              <div key={driver.id}>
                {driver.project || "Shared"}: {driver.state}
              </div>
            ))}
          </td>
        </tr>
      ))}
    </TableCard>
  );
}

function WarmPythons({ workers }: WorkersView) {
  const warm = workers.filter(({ pythons }) => pythons.length > 0);
  if (warm.length === 0) return <p className="text-soft">None yet. They start when a pipeline's page opens.</p>;
  return warm.map(({ id, host, pid, pythons, warmBytes }) => (
    <div key={id} className="space-y-1 pb-2">
      <TableCard
        label={`Warm Python processes of ${host}, process ${pid}`}
        head={heads(["Project", "Has imported", "State", "Memory", "Reads are recorded by"])}
      >
        {pythons.map(({ project, libraries, state, memoryBytes, recorder }, n) => (
          <tr key={n}>
            <th scope="row">{project}</th>
            <td className="whitespace-normal">
              {libraries.join(", ") || <span className="text-soft">No library</span>}
            </td>
            <td>{state === "warm" ? "Warm" : "Starting"}</td>
            <td className="tabular-nums">{state === "warm" && formatBytes(memoryBytes)}</td>
            <td>{recorder && (recorder === "kernel" ? "The kernel" : "Hooks")}</td>
          </tr>
        ))}
      </TableCard>
      <p className="text-soft">
        {formatBytes(pythons.reduce((sum, { memoryBytes }) => sum + memoryBytes, 0))} of {formatBytes(warmBytes ?? 0)}{" "}
        on {host}, process {pid}. Above that limit, the least recently used are stopped.
      </p>
    </div>
  ));
}

function Queue({ queue }: WorkersView) {
  if (queue.length === 0) return <p className="text-soft">No task is waiting.</p>;
  return (
    <TableCard label="Waiting tasks" head={heads(["Needs", "Tasks", "Longest wait", "Workers that can take them"])}>
      {queue.map(({ label, waiting, since, workers }) => (
        <tr key={label ?? ""}>
          <th scope="row">{label ? <Tag>{label}</Tag> : "Any worker"}</th>
          <td className="tabular-nums">{waiting}</td>
          <td>
            <Elapsed from={since} />
          </td>
          <td>
            {workers || (
              <span className="text-stale">
                None. Start one with <code>rookery worker{label && ` --label ${label}`}</code>.
              </span>
            )}
          </td>
        </tr>
      ))}
    </TableCard>
  );
}

function FailingAlerts({ failingAlerts }: WorkersView) {
  if (failingAlerts.length === 0) return null;
  return (
    <Section title="Alerts that were not delivered">
      <TableCard label="Failing alerts" head={heads(["Alert", "Why its webhook failed", "Tries", "Next try"])}>
        {failingAlerts.map(({ id, title, cause, tries, nextTryAt }) => (
          <tr key={id}>
            <th scope="row" className="wrap-anywhere whitespace-normal">
              {title}
            </th>
            <td className="text-failed">{cause}</td>
            <td className="tabular-nums">{tries}</td>
            <td>{nextTryAt ? new Date(nextTryAt).toLocaleString() : "Given up"}</td>
          </tr>
        ))}
      </TableCard>
    </Section>
  );
}

export function WorkersPage() {
  const { data, error } = useQuery({
    queryKey: ["many", "workers"],
    queryFn: () => api.listWorkers({}),
    refetchInterval: LOOK_MS,
  });
  return (
    <Page title="Workers">
      {data ? (
        <>
          <Workers {...data} />
          <Section title="Warm Python processes">
            <WarmPythons {...data} />
          </Section>
          <Section title={`The queue, on ${data.broker}`}>
            <Queue {...data} />
          </Section>
          <FailingAlerts {...data} />
        </>
      ) : (
        <LoadingOrError error={error} />
      )}
    </Page>
  );
}
