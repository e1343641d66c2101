import { useQuery } from "@tanstack/react-query";
import clsx from "clsx";
import { api } from "@/components/api/queries";
import { NotebookMarkdown } from "@/components/ui/markup";
import { LoadingOrError } from "@/components/ui/notices";
import { ScrollArea } from "@/components/ui/scroll-area";
import { pathTo } from "@/server/contracts/client";
import type { JobView } from "@/server/contracts/run-resources";
import { CellOutput, type NotebookOutput } from "./cell-output";

type Cell = { cell_type: string; source: string; execution_count?: number | null; outputs?: NotebookOutput[] };

function CodeCell({ source, execution_count: count, outputs = [] }: Cell) {
  const hasFailed = outputs.some(({ output_type }) => output_type === "error");
  return (
    <>
      <pre
        title={count ? undefined : "It was not run"}
        className={clsx(
          "overflow-x-auto rounded-md border bg-page p-2 text-xs",
          hasFailed && "border-failed",
          !count && "text-soft",
        )}
      >
        {source}
      </pre>
      {[...outputs.entries()].map(([place, output]) => (
        <CellOutput key={place} output={output} />
      ))}
    </>
  );
}

/** The notebook as a finished job executed it. */
export default function ExecutedNotebook({ job }: { job: JobView }) {
  const { data, error } = useQuery({
    queryKey: ["notebook", job.id, job.status],
    queryFn: async (): Promise<{ cells: Cell[] }> => (await api.getNotebook({ id: job.id })).json(),
    staleTime: Number.POSITIVE_INFINITY,
  });
  if (!data) return <LoadingOrError error={error} />;
  return (
    <ScrollArea aria-label={`Notebook of ${job.task}`} className="px-4 py-2">
      <div className="flex max-w-4xl flex-col gap-2">
        <a href={pathTo("getNotebook", { id: job.id })} className="link self-end text-xs">
          Download .ipynb
        </a>
        {[...data.cells.entries()].map(([place, cell]) =>
          cell.cell_type === "markdown" ? (
            <NotebookMarkdown key={place} text={cell.source} />
          ) : (
            <CodeCell key={place} {...cell} />
          ),
        )}
      </div>
    </ScrollArea>
  );
}
