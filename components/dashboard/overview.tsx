import { useQuery } from "@tanstack/react-query";
import Link from "next/link";
import type { ReactNode } from "react";
import { overviewQuery, sweepsQuery } from "@/components/api/queries";
import { Elapsed } from "@/components/ui/time";
import { withReadableRows } from "@/components/values/failed-rows";
import { formatDuration } from "@/server/domain/duration";
import { counted } from "@/server/domain/wording";

const SHOWN = 3;

function Unknown({ error }: { error: Error | null }) {
  return <p className="leading-6 text-soft">{error ? "This could not be loaded." : "Loading…"}</p>;
}

function Panel({
  title,
  none,
  error,
  items,
}: {
  title: string;
  none: string;
  error: Error | null;
  /** Undefined while loading. */
  items?: { href: string; label: string; detail: ReactNode }[];
}) {
  return (
    <section aria-label={title} className="min-w-0">
      <h2 className="caption">{title}</h2>
      {!items && <Unknown error={error} />}
      {items?.length === 0 && <p className="leading-6 text-soft">{none}</p>}
      {items?.slice(0, SHOWN).map(({ href, label, detail }) => (
        <p key={href} className="truncate leading-6">
          <Link href={href} prefetch={false} className="link">
            {label}
          </Link>{" "}
          <span className="text-soft">{detail}</span>
        </p>
      ))}
    </section>
  );
}

export function Overview() {
  const { data, error } = useQuery(overviewQuery);
  const { active = 0, running, failed } = data ?? {};
  const sweeps = useQuery(sweepsQuery);
  return (
    <div className="card grid gap-x-6 gap-y-2 p-3 sm:grid-cols-2 lg:grid-cols-4">
      <Panel
        title={active > SHOWN ? `Running: ${active}` : "Running"}
        none="Nothing now."
        error={error}
        items={running?.map((run) => ({
          href: `/runs/${run.id}`,
          label: run.scenario,
          detail: <Elapsed from={run.createdAt} />,
        }))}
      />
      <Panel
        title="Recent failures"
        none="None."
        error={error}
        items={failed?.map((run) => ({
          href: `/scenarios/${run.scenarioId}`,
          label: run.scenario,
          detail: <span className="text-failed">{withReadableRows(run.error ?? "")}</span>,
        }))}
      />
      <Panel
        title="Sweeps"
        none="None yet. Press Sweep on a pipeline."
        error={sweeps.error}
        items={sweeps.data?.items.map((sweep) => ({
          href: `/sweeps/${sweep.id}`,
          label: sweep.name,
          detail: counted(sweep.size, "scenario"),
        }))}
      />
      <section aria-label="Saved by reuse">
        <h2 className="caption">Saved by reuse</h2>
        {data ? (
          <p className="leading-6" title="What each reused result took when it was computed">
            <span className="font-semibold text-base">{formatDuration(data.savedMs)}</span>{" "}
            <span className="text-soft">over {counted(data.reusedJobs, "job")}</span>
          </p>
        ) : (
          <Unknown error={error} />
        )}
      </section>
    </div>
  );
}
