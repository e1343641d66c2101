import { BandPicture } from "@/components/studies/band-picture";
import { StudyOutcome } from "@/components/studies/study-outcome";
import type { Report } from "@/server/contracts/report-routes";

/** The scenario's latest band for this output, with the reason if the band is stale. */
export function ReportBand({ report, output }: { report: Report; output: string }) {
  const study = report.bands?.find((each) => each.output === output);
  return (
    <section
      aria-label={`Band of ${output}`}
      className="card flex min-w-0 grow basis-96 break-inside-avoid flex-col gap-2 p-3"
    >
      {study ? (
        <>
          <h2 className="caption wrap-anywhere">{study.name}</h2>
          <StudyOutcome study={study} />
          <BandPicture study={study} />
        </>
      ) : (
        <p className="wrap-anywhere text-soft">
          There is no band of {output} yet. Press Ask on the scenario's page, choose "What might happen?", and pick a
          column to group by.
        </p>
      )}
    </section>
  );
}
