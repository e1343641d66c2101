import { useQuery } from "@tanstack/react-query";
import { api } from "@/components/api/queries";
import { ActionDialog } from "@/components/ui/dialog";
import { LoadingOrError } from "@/components/ui/notices";
import { Headings, TableCard } from "@/components/ui/page";
import { formatDuration } from "@/server/domain/duration";

const ACTIONS = { run: ["Runs", "text-running"], reuse: ["Reused", "text-done"], maybe: ["May run", "text-soft"] };

export function PlanDialog({ id, run, onClose }: { id: string; run(): Promise<unknown>; onClose(): void }) {
  const { data, error } = useQuery({
    queryKey: ["scenario", id, "plan"],
    queryFn: () => api.planRun({ id, body: {} }),
    gcTime: 0,
  });
  const work = data?.tasks.filter(({ action }) => action !== "reuse") ?? [];
  const known = work.flatMap(({ lastMs }) => lastMs ?? []);
  const time =
    known.length > 0
      ? ` Last time ${known.length < work.length ? "those that have run before" : "they"} took ${formatDuration(known.reduce((sum, ms) => sum + ms))} together.`
      : "";
  return (
    <ActionDialog
      wide
      title="What a run would do"
      description={
        data
          ? `${work.length} of ${data.tasks.length} tasks may have to run.${time}`
          : "Checking which tasks would run."
      }
      verb="Run"
      act={run}
      onClose={onClose}
    >
      {data ? (
        <TableCard label="Tasks of the run" head={<Headings words={["Task", "Action", "Because", "Last time"]} />}>
          {data.tasks.map(({ task, action, reason, lastMs }) => (
            <tr key={task}>
              <th scope="row">{task}</th>
              <td className={ACTIONS[action][1]}>{ACTIONS[action][0]}</td>
              <td className="whitespace-normal">{reason}</td>
              <td className="tabular-nums">{lastMs !== undefined && formatDuration(lastMs)}</td>
            </tr>
          ))}
        </TableCard>
      ) : (
        <LoadingOrError error={error} />
      )}
    </ActionDialog>
  );
}
