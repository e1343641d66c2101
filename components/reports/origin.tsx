import type { ReactNode } from "react";
import type { Report, ReportOrigin } from "@/server/contracts/report-routes";

/** Uses UTC, since a report is read in other time zones than the one it was created in. */
export const inUtc = (instant: string) => `${instant.slice(0, 16).replace("T", " ")} UTC`;

export function Facts({ title, facts }: { title: string; facts: (readonly [name: string, value: ReactNode])[] }) {
  if (facts.length === 0) return null;
  return (
    <section aria-label={title} className="min-w-0 break-inside-avoid">
      <h2 className="caption wrap-anywhere pb-1">{title}</h2>
      <dl className="grid grid-cols-[fit-content(50%)_minmax(0,1fr)] gap-x-4 gap-y-0.5">
        {[...facts.entries()].map(([place, [name, value]]) => (
          <div key={place} className="wrap-anywhere contents">
            <dt className="text-soft">{name}</dt>
            <dd>{value}</dd>
          </div>
        ))}
      </dl>
    </section>
  );
}

const short = (hash: string) => <code title={hash}>{hash.slice(0, 12)}</code>;

/** The fingerprints of the data and code behind a result. `of` names the scenario if there are several. */
export function Origin({ origin: { data, code, computedAt }, of }: { origin: ReportOrigin; of?: string }) {
  const titled = (title: string) => (of ? `${title} of ${of}` : title);
  const files = code.map(({ file, hash }) => [file, short(hash)] as const);
  return (
    <>
      <Facts
        title={titled("Data")}
        facts={data.map(({ node, source, fingerprint }) => [source ? `${node} (${source})` : node, short(fingerprint)])}
      />
      <Facts title={titled("Code")} facts={computedAt ? [...files, ["Computed", inUtc(computedAt)]] : files} />
    </>
  );
}

export function ReportFooter({ made, children }: { made: Report["made"]; children: ReactNode }) {
  return (
    <footer className="mt-2 flex flex-col gap-3 border-t pt-3 text-xs">
      <div className="grid grid-cols-[repeat(auto-fill,minmax(min(17rem,100%),1fr))] gap-x-8 gap-y-3">{children}</div>
      <p className="text-soft">
        As of {inUtc(made.at)}. Made by Rookery {made.version}.
      </p>
    </footer>
  );
}
