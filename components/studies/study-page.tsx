"use client";

import { useMutation, useQuery } from "@tanstack/react-query";
import { Download, Square, Trash2 } from "lucide-react";
import Link from "next/link";
import { useRouter } from "next/navigation";
import { useMemo, useState } from "react";
import { useLacking } from "@/components/account/use-me";
import { api } from "@/components/api/queries";
import { Button } from "@/components/ui/button";
import { ActionDialog } from "@/components/ui/dialog";
import { Menu } from "@/components/ui/menu";
import { ErrorText } from "@/components/ui/notices";
import { isGone, Missing, Page, Section } from "@/components/ui/page";
import { saveAs } from "@/components/ui/save-as";
import { pathTo } from "@/server/contracts/client";
import type { StudyPicture, StudyView } from "@/server/contracts/study-routes";
import { DOWNLOAD_FORMATS } from "@/server/domain/definition";
import { hasEnded } from "@/server/domain/status";
import { counted } from "@/server/domain/wording";
import { axesOf, type Brush, isBrushed, isFeasible } from "./axes";
import { SobolBars, Tornado, Waterfall } from "./bar-pictures";
import { Histogram } from "./histogram";
import { ParallelCoordinates } from "./parallel-coordinates";
import { SearchPath } from "./search-path";
import { StudyOutcome } from "./study-outcome";
import { pictureQuery, studyQuery } from "./study-queries";
import { TrialsTable, useTrialScenario } from "./trials-table";

const BARS = { explain: Waterfall, tornado: Tornado, sensitivity: SobolBars };

/** One brush holds for both charts and the table. */
function Pictures({ study, picture }: { study: StudyView; picture: StudyPicture }) {
  const { kind, result, trials: counts } = study;
  const { trials } = picture;
  const [brush, setBrush] = useState<Brush>({});
  const axes = useMemo(() => axesOf(study, trials), [study, trials]);
  const brushed = new Set(trials.filter((trial) => isBrushed(trial, axes, brush)));
  const Bars = result && BARS[kind as keyof typeof BARS];
  const hasOutputs = trials.some(({ output }) => output !== null);
  const sign = study.goal === "max" ? -1 : 1;
  const rank = (trial: (typeof trials)[number]) => (trial.output === null ? 2 : Number(!isFeasible(study, trial)));
  const listed = [...brushed].sort((a, b) =>
    kind === "optimize" ? rank(a) - rank(b) || sign * ((a.output ?? 0) - (b.output ?? 0)) : 0,
  );
  const ended = counts.done + counts.failed;
  const isFiltered = Object.keys(brush).length > 0;
  const pictures = [
    Bars && <Bars key="bars" study={study} />,
    kind === "simulate" && picture.bins.length > 0 && <Histogram key="histogram" study={study} picture={picture} />,
    (kind === "seek" || kind === "optimize") && hasOutputs && <SearchPath key="path" {...{ study, trials, brushed }} />,
    kind === "optimize" && hasOutputs && (
      <div key="lines">
        <ParallelCoordinates
          {...{ axes, brush }}
          trials={trials.filter(({ error }) => !error)}
          brushed={new Set([...brushed].filter(({ error }) => !error))}
          best={result?.trial}
          onBrush={setBrush}
        />
        <p className="pt-2 text-soft text-xs">
          Drag along an axis to keep the trials that cross it there. The dark line is the best.
        </p>
      </div>
    ),
  ].filter(Boolean);
  return (
    <>
      {pictures.length > 0 && <div className="card flex flex-col gap-5 p-4">{pictures}</div>}
      {trials.length > 0 && (
        <Section
          title={
            isFiltered
              ? `${counted(brushed.size, "trial")} in the brush`
              : trials.length < ended
                ? `${counted(trials.length, "trial")} of all, which the download has`
                : "Trials"
          }
          actions={isFiltered && <Button onClick={() => setBrush({})}>Clear the brush</Button>}
        >
          <TrialsTable study={study} trials={listed} />
        </Section>
      )}
    </>
  );
}

export function StudyPage({ id }: { id: string }) {
  const router = useRouter();
  const { data: study, error } = useQuery(studyQuery(id));
  const { data: picture } = useQuery(pictureQuery(id));
  const cancel = useMutation({ mutationFn: () => api.cancelStudy({ id }) });
  const openBest = useTrialScenario(id);
  const [isDeleting, setIsDeleting] = useState(false);
  const lacking = useLacking();
  if (!study || isGone(error)) return <Missing noun="study" error={error} />;
  const { scenario, other, pipeline } = study;
  const downloads = DOWNLOAD_FORMATS.map((format) => ({
    label: format.toUpperCase(),
    act: () => saveAs(pathTo("downloadTrials", { id, query: { format } })),
  }));
  const [href, origin] = other
    ? [`/compare?id=${scenario}&id=${other}`, "The comparison"]
    : scenario
      ? [`/scenarios/${scenario}`, "Its base"]
      : [`/pipelines/${pipeline}`, "Its pipeline"];
  return (
    <Page
      title={study.name}
      actions={
        <>
          <Link href={href} className="link mr-1">
            {origin}
          </Link>
          <Menu showsLabel label="Download trials" icon={Download} items={downloads} />
          {hasEnded(study.status) ? (
            <Button icon={Trash2} aria-label="Delete" unavailable={lacking} onClick={() => setIsDeleting(true)} />
          ) : (
            <Button icon={Square} unavailable={lacking} onClick={() => cancel.mutate()}>
              Cancel
            </Button>
          )}
          {study.result?.trial !== undefined && (
            <Button variant="primary" unavailable={lacking} onClick={() => openBest.mutate(undefined)}>
              Make the best a scenario
            </Button>
          )}
        </>
      }
    >
      <ErrorText error={cancel.error ?? openBest.error} />
      <StudyOutcome study={study} />
      {picture && <Pictures study={study} picture={picture} />}
      {isDeleting && (
        <ActionDialog
          danger
          title="Delete this study?"
          description="Its trials go for good. Scenarios that were made from them stay."
          verb="Delete"
          act={() => api.deleteStudy({ id }).then(() => router.replace("/studies"))}
          onClose={() => setIsDeleting(false)}
        />
      )}
    </Page>
  );
}
