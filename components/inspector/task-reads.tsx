import { useQuery } from "@tanstack/react-query";
import { api } from "@/components/api/queries";
import { Hint, LoadingOrError } from "@/components/ui/notices";
import { ScrollArea } from "@/components/ui/scroll-area";
import type { JobView } from "@/server/contracts/run-resources";
import { counted } from "@/server/domain/wording";

const KINDS = {
  module: "Module",
  file: "File",
  exists: "Whether it exists",
  size: "Size",
  time: "Time and size",
  link: "Where it leads",
  listing: "Folder's listing",
  glob: "Matching files",
  variable: "Variable",
};

const RECORDERS = {
  kernel: "Recorded in the kernel, which sees every file that the task's own processes touch.",
  hooks: "Recorded by hooks, which can miss what native libraries and other programs read.",
};

/** What a job's task read besides its inputs. A change to any of it makes the result stale. */
export function TaskReads({ job }: { job: JobView }) {
  const { data, error } = useQuery({
    queryKey: ["reads", job.id, job.status],
    queryFn: () => api.getJob({ id: job.id }),
  });
  if (!data) return <LoadingOrError error={error} />;
  if (!data.reads) return <Hint>What it read is known once it has succeeded.</Hint>;
  const { items, total, recorder } = data.reads;
  if (total === 0) return <Hint>It read nothing but its inputs and its code. {RECORDERS[recorder]}</Hint>;
  return (
    <ScrollArea aria-label={`Reads of ${job.task}`}>
      <table className="sheet ml-1">
        <tbody>
          {items.map(({ kind, name, isMissing }) => (
            <tr key={`${kind} ${name}`}>
              <th scope="row">{name}</th>
              <td className="text-soft">{KINDS[kind]}</td>
              <td className="text-soft">
                {isMissing && (kind === "variable" ? "It was not set" : "It was not there")}
              </td>
            </tr>
          ))}
        </tbody>
      </table>
      {total > items.length && <Hint>And {counted(total - items.length, "other")}.</Hint>}
      <Hint>{RECORDERS[recorder]}</Hint>
    </ScrollArea>
  );
}
