import { useMutation, useQuery } from "@tanstack/react-query";
import Link from "next/link";
import { useState } from "react";
import { useLacking } from "@/components/account/use-me";
import { api } from "@/components/api/queries";
import { Button } from "@/components/ui/button";
import { Choice } from "@/components/ui/fields";
import { ErrorText } from "@/components/ui/notices";
import { useUrlParam } from "@/components/ui/use-url-param";
import type { ScenarioSummary } from "@/server/contracts/resources";
import type { PipelineDef } from "@/server/domain/definition";
import { Waterfall } from "./bar-pictures";
import { numbersOf } from "./numbers";
import { StudyOutcome } from "./study-outcome";
import { studyQuery } from "./study-queries";

type Props = { pipeline: PipelineDef; baseline: ScenarioSummary; other: ScenarioSummary };

/** On the comparison page: how much of the difference in an output each input accounts for. */
export function Explanation({ pipeline, baseline, other }: Props) {
  const numbers = numbersOf(pipeline, baseline);
  const [output = numbers[0]?.[0], setOutput] = useState<string>();
  const [id, setId] = useUrlParam("study");
  const found = useQuery({ ...studyQuery(id ?? ""), enabled: id !== undefined }).data;
  const study = found?.scenario === baseline.id && found.other === other.id ? found : undefined;
  const ask = useMutation({
    mutationFn: () =>
      api.createStudy({ body: { kind: "explain", scenario: baseline.id, other: other.id, output: output ?? "" } }),
    onSuccess: (made) => setId(made.id),
  });
  const lacking = useLacking();
  if (numbers.length === 0) return null;
  return (
    <section aria-label="Why they differ" className="card flex flex-col gap-3 p-3">
      <div className="flex flex-wrap items-center gap-2">
        <h2 className="font-semibold">Why do they differ in</h2>
        <Choice label="Output to explain" value={output} options={numbers} onChange={setOutput} />
        <Button unavailable={lacking} onClick={() => ask.mutate()}>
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
