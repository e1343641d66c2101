"use client";

import { useMutation, useQuery } from "@tanstack/react-query";
import { Download, Square, Trash2 } from "lucide-react";
import Link from "next/link";
import { useRouter } from "next/navigation";
import { useMemo, useState } from "react";
import { api } from "@/components/api/queries";
import { SaveLink } from "@/components/reports/save-link";
import { Button } from "@/components/ui/button";
import { ActionDialog } from "@/components/ui/dialog";
import { Menu } from "@/components/ui/menu";
import { ErrorText } from "@/components/ui/notices";
import { isNotFoundError, Page, PagePlaceholder, Section } from "@/components/ui/page";
import { saveAs } from "@/components/ui/save-as";
import { pathTo } from "@/server/contracts/client";
import type { StudyPicture, StudyView } from "@/server/contracts/study-routes";
import { DOWNLOAD_FORMATS } from "@/server/domain/node-definition";
import { hasEnded } from "@/server/domain/status";
import { defaultThreshold } from "@/server/domain/study";
import { resultTable } from "@/server/domain/study-table";
import { counted } from "@/server/domain/wording";
import { axesOf, type Brush, isBrushed, isFeasible } from "./axes";
import type { HistogramLine } from "./histogram";
import { StudyOutcome } from "./study-outcome";
import { StudyPictures } from "./study-pictures";
import { pictureQuery, studyQuery } from "./study-queries";
import { StudyQuestion } from "./study-question";
import { TrialsTable, useTrialScenario } from "./trials-table";

/** The histogram's line. Trials above it are counted here if the page has them all, and otherwise by the server. */
function useLine(id: string, study?: StudyView, picture?: StudyPicture): HistogramLine {
  const [chosen, onChange] = useState<number>();
  const value = chosen ?? defaultThreshold(picture?.quantiles ?? []);
  const outputs = picture?.trials.flatMap(({ output }) => output ?? []) ?? [];
  const hasAll = outputs.length >= (picture?.bins.reduce((sum, { trials }) => sum + trials, 0) ?? 0);
  const { data } = useQuery({
    queryKey: ["study", id, "count", value],
    queryFn: ({ signal }) => api.countTrials({ id, query: { above: value }, signal }),
    enabled: study?.kind === "simulate" && !hasAll,
  });
  const counts = hasAll ? { trials: outputs.length, above: outputs.filter((output) => output > value).length } : data;
  return { value, ...counts, onChange };
}

/** One brush applies to both charts and the table. */
function Trials({ study, picture, line }: { study: StudyView; picture: StudyPicture; line: HistogramLine }) {
  const { trials } = picture;
  const [brush, setBrush] = useState<Brush>({});
  const axes = useMemo(() => axesOf(study, trials), [study, trials]);
  const brushed = trials.filter((trial) => isBrushed(trial, axes, brush));
  const sign = study.goal === "max" ? -1 : 1;
  const rank = (trial: (typeof trials)[number]) => (trial.output === null ? 2 : Number(!isFeasible(study, trial)));
  if (study.kind === "optimize")
    brushed.sort((a, b) => rank(a) - rank(b) || sign * ((a.output ?? 0) - (b.output ?? 0)));
  const isFiltered = Object.keys(brush).length > 0;
  const title = isFiltered
    ? `${counted(brushed.length, "trial")} in the brush`
    : trials.length < study.trials.done + study.trials.failed
      ? `${counted(trials.length, "trial")} of all, which the download has`
      : "Trials";
  return (
    <>
      <StudyPictures {...{ study, picture, line, brush }} onBrush={setBrush} />
      {trials.length > 0 && (
        <Section title={title} actions={isFiltered && <Button onClick={() => setBrush({})}>Clear the brush</Button>}>
          <TrialsTable study={study} trials={brushed} />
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
  const line = useLine(id, study, picture);
  if (!study || isNotFoundError(error)) return <PagePlaceholder noun="study" error={error} />;
  const { scenario, other, pipeline } = study;
  const downloads = (of: "trials" | "result") =>
    DOWNLOAD_FORMATS.map((format) => ({
      label: format.toUpperCase(),
      act: () => saveAs(pathTo("downloadTrials", { id, query: { format, of } })),
    }));
  const [href, origin] = other
    ? [`/compare?id=${scenario}&id=${other}`, "The comparison"]
    : scenario
      ? [`/scenarios/${scenario}`, "Open the scenario"]
      : [`/pipelines/${pipeline}`, "Open the pipeline"];
  const isThere = (!scenario || study.scenarioName !== undefined) && (!other || study.otherName !== undefined);
  const named = (of: string, name: string) => (
    <Link href={`/scenarios/${of}`} className="link">
      {name}
    </Link>
  );
  return (
    <Page
      title={study.name}
      actions={
        <>
          {isThere && (
            <Link href={href} className="link mr-1">
              {origin}
            </Link>
          )}
          {study.result && resultTable(study.result) && (
            <Menu
              showsLabel
              label={study.result.groups ? "Download bands" : "Download scores"}
              icon={Download}
              items={downloads("result")}
            />
          )}
          <Menu showsLabel label="Download trials" icon={Download} items={downloads("trials")} />
          {hasEnded(study.status) && (
            <SaveLink
              href={pathTo("saveStudy", { id, query: study.kind === "simulate" ? { line: line.value } : {} })}
            />
          )}
          {hasEnded(study.status) ? (
            <Button icon={Trash2} aria-label="Delete" needs="editor" onClick={() => setIsDeleting(true)} />
          ) : (
            <Button icon={Square} needs="editor" onClick={() => cancel.mutateAsync()}>
              Cancel
            </Button>
          )}
          {study.result?.trial !== undefined && (
            <Button
              variant="primary"
              needs="editor"
              unavailable={openBest.isSuccess && "It is being opened"}
              onClick={() => openBest.mutateAsync(undefined)}
            >
              Create a scenario from the {study.result.reached === false ? "nearest" : "best"}
            </Button>
          )}
        </>
      }
    >
      <ErrorText error={cancel.error ?? openBest.error} />
      <StudyOutcome study={study} />
      <StudyQuestion {...{ study, named }} />
      {picture && <Trials {...{ study, picture, line }} />}
      {isDeleting && (
        <ActionDialog
          danger
          title={`Delete the study "${study.name}"?`}
          description="Its trials are deleted permanently. Scenarios that were created from them are kept."
          verb="Delete"
          act={() => api.deleteStudy({ id }).then(() => router.replace("/studies"))}
          onClose={() => setIsDeleting(false)}
        />
      )}
    </Page>
  );
}
