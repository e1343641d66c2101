import { useQuery } from "@tanstack/react-query";
import Link from "next/link";
import { api } from "@/components/api/queries";
import { Hint, LoadingOrError } from "@/components/ui/notices";
import { ScrollArea } from "@/components/ui/scroll-area";
import { Status } from "@/components/ui/status";
import { Elapsed, When } from "@/components/ui/time";
import type { TaskDetail } from "@/server/contracts/reports";
import { SourceText } from "./task-source";

export const DETAILS = {
  Source: ({ source }: TaskDetail) => <SourceText source={source} />,
  Spark: ({ spark }: TaskDetail) =>
    !spark ? (
      <Hint>It does not use Spark.</Hint>
    ) : (
      <table className="sheet ml-1">
        <tbody>
          {Object.entries(spark).map(([key, value]) => (
            <tr key={key}>
              <th scope="row">{key}</th>
              <td>{value}</td>
            </tr>
          ))}
        </tbody>
      </table>
    ),
  "Past runs": ({ jobs }: TaskDetail) =>
    jobs.length === 0 ? (
      <Hint>It has not run in any scenario yet.</Hint>
    ) : (
      <table className="sheet ml-1">
        <tbody>
          {jobs.map(({ id, runId, task, scenario, status, startedAt, endedAt }) => (
            <tr key={id}>
              <td>
                <Link className="link" prefetch={false} href={`/runs/${runId}?inspect=task.${task}`}>
                  {scenario}
                </Link>
              </td>
              <td>
                <Status status={status} />
              </td>
              <td className="text-right">{startedAt && <Elapsed from={startedAt} to={endedAt} />}</td>
              <td className="text-soft">{endedAt && <When at={endedAt} />}</td>
            </tr>
          ))}
        </tbody>
      </table>
    ),
};

export function TaskDetails({ pipeline, task, tab }: { pipeline: string; task: string; tab: keyof typeof DETAILS }) {
  const { data, error } = useQuery({
    queryKey: ["many", "task", pipeline, task],
    queryFn: () => api.getTask({ name: pipeline, task }),
  });
  const Detail = DETAILS[tab];
  return (
    <ScrollArea aria-label={`${tab} of ${task}`}>
      {data ? <Detail {...data} /> : <LoadingOrError error={error} />}
    </ScrollArea>
  );
}
