import { useMutation } from "@tanstack/react-query";
import { useRouter } from "next/navigation";
import { useState } from "react";
import { api } from "@/components/api/queries";
import { Button } from "@/components/ui/button";
import { ErrorText } from "@/components/ui/notices";
import { TableCard } from "@/components/ui/page";
import { Scalar } from "@/components/values/scalar";
import type { StudyView, TrialView } from "@/server/contracts/study-routes";
import { styleOf } from "@/server/domain/display";
import { titleIn } from "./study-text";

const AT_FIRST = 25;

/** Creates and opens a scenario from a trial. Uses the best trial unless one is given. */
export function useTrialScenario(id: string) {
  const router = useRouter();
  return useMutation({
    mutationFn: (trial?: number) => api.createTrialScenario({ id, body: { trial } }),
    onSuccess: (scenario) => router.push(`/scenarios/${scenario.id}`),
  });
}

export function TrialsTable({ study, trials }: { study: StudyView; trials: TrialView[] }) {
  const [shown, setShown] = useState(AT_FIRST);
  const open = useTrialScenario(study.id);
  const { inputs, output, displays } = study;
  const constrained = Object.keys(study.constraints ?? {}).filter((name) => name !== output);
  const cellOf = (trial: TrialView, name: string) =>
    name === output ? trial.output : (trial.constraints?.[name] ?? trial.values[name]);
  const styles = new Map(
    [...inputs, output, ...constrained].map((name) => [name, styleOf(trials.map((trial) => cellOf(trial, name)))]),
  );
  return (
    <>
      <ErrorText error={open.error} />
      <TableCard
        label="Trials"
        head={
          <>
            <th>Trial</th>
            {[...inputs, output, ...constrained].map((name) => (
              <th key={name} className="text-right">
                {titleIn(study, name)}
              </th>
            ))}
            <td />
          </>
        }
      >
        {trials.slice(0, shown).map((trial) => (
          <tr key={trial.number} className="hover:bg-hover">
            <th scope="row">
              {trial.number} {trial.number === study.result?.trial && <span className="text-soft">(best)</span>}
            </th>
            {inputs.map((name) => (
              <td key={name} className="max-w-64 truncate text-right">
                <Scalar value={trial.values[name]} display={displays[name]} style={styles.get(name)} />
              </td>
            ))}
            {trial.error ? (
              <td
                colSpan={1 + constrained.length}
                title={trial.error}
                className="max-w-96 truncate text-right text-failed"
              >
                {trial.error}
              </td>
            ) : (
              [output, ...constrained].map((name) => (
                <td key={name} className="text-right">
                  <Scalar value={cellOf(trial, name)} display={displays[name]} style={styles.get(name)} />
                </td>
              ))
            )}
            <td className="w-0 py-0">
              <Button
                variant="quiet"
                aria-label={`Create a scenario from trial ${trial.number}`}
                needs="editor"
                unavailable={open.isSuccess && "It is being opened"}
                onClick={() => open.mutateAsync(trial.number)}
              >
                Create a scenario
              </Button>
            </td>
          </tr>
        ))}
      </TableCard>
      {trials.length > shown && (
        <Button className="self-start" onClick={() => setShown(shown * 4)}>
          Show more trials
        </Button>
      )}
    </>
  );
}
