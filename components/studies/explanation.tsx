import { hashKey, useMutation, useQuery } from "@tanstack/react-query";
import Link from "next/link";
import { useState } from "react";
import { api } from "@/components/api/queries";
import { Button } from "@/components/ui/button";
import { Choice } from "@/components/ui/fields";
import { ErrorText } from "@/components/ui/notices";
import { useUrlParam } from "@/components/ui/use-url-param";
import type { ScenarioSummary } from "@/server/contracts/scenario-resources";
import type { StudyView } from "@/server/contracts/study-routes";
import type { PipelineDef } from "@/server/domain/pipeline-definition";
import { Waterfall } from "./bar-pictures";
import { numbersOf } from "./numbers";
import { StudyOutcome } from "./study-outcome";
import { studyQuery } from "./study-queries";

type Pair = { baseline: ScenarioSummary; other: ScenarioSummary };

/** The explanation named in the URL, if it is for these two scenarios. It is refetched whenever either changes. */
export function useExplanation({ baseline, other }: Partial<Pair>): StudyView | undefined {
  const [id] = useUrlParam("study");
  const contents = [baseline, other].map((each) => each?.nodes.map(({ fingerprint, state }) => [fingerprint, state]));
  const query = studyQuery(id ?? "");
  const { data } = useQuery({ ...query, queryKey: [...query.queryKey, hashKey(contents)], enabled: id !== undefined });
  return data && data.scenario === baseline?.id && data.other === other?.id ? data : undefined;
}

/** On the comparison page: how much of the difference in an output each input accounts for. */
export function Explanation({ pipeline, baseline, other, study }: Pair & { pipeline: PipelineDef; study?: StudyView }) {
  const numbers = numbersOf(pipeline, baseline);
  const [chosen, setChosen] = useState<string>();
  const output = study?.output ?? chosen ?? numbers[0]?.[0];
  const [, setId] = useUrlParam("study");
  const ask = useMutation({
    mutationFn: () =>
      api.createStudy({ body: { kind: "explain", scenario: baseline.id, other: other.id, output: output ?? "" } }),
    onSuccess: (made) => setId(made.id),
  });
  function setOutput(next?: string): void {
    setChosen(next);
    setId(undefined);
  }
  if (numbers.length === 0) return null;
  return (
    <section aria-label="Why they differ" className="card flex flex-col gap-3 p-3">
      <div className="flex flex-wrap items-center gap-2">
        <h2 className="font-semibold">Why do they differ in</h2>
        <Choice label="Output to explain" value={output} options={numbers} onChange={setOutput} />
        <Button needs="editor" onClick={() => ask.mutateAsync()}>
          Explain
        </Button>
        {study && (
          <Link href={`/studies/${study.id}`} className="link ml-auto">
            Its trials
          </Link>
        )}
      </div>
      <ErrorText error={ask.error} />
      {study && <StudyOutcome study={study} />}
      {study?.result && <Waterfall study={study} />}
    </section>
  );
}
