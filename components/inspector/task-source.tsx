import { useQuery } from "@tanstack/react-query";
import { type ReactNode, useState } from "react";
import { api } from "@/components/api/queries";
import { useIsFrozen } from "@/components/plans/frozen";
import { Check } from "@/components/ui/fields";
import { Hint, LoadingOrError } from "@/components/ui/notices";
import { ScrollArea } from "@/components/ui/scroll-area";
import type { TaskDef } from "@/server/domain/task-definition";

export function SourceText({ source }: { source?: string }) {
  if (source === undefined) return <Hint>There is no text to show for it.</Hint>;
  return (
    <pre className="flex gap-4 px-4 py-2 text-xs leading-[18px]">
      <span aria-hidden className="select-none text-right text-soft">
        {source
          .trimEnd()
          .split("\n")
          .map((_, n) => n + 1)
          .join("\n")}
      </span>
      <code>{source}</code>
    </pre>
  );
}

type Props = { scenarioId: string; task: TaskDef; isStale: boolean; children: ReactNode };

/** The code that produced a frozen or stale result, which may differ from the current code that `children` show. */
export function SourceAsRun({ scenarioId: id, task, isStale, children }: Props) {
  const isFrozen = useIsFrozen();
  const [isAsked, setAsked] = useState(false);
  const showsEarlier = isFrozen || (isStale && isAsked);
  const { data, error } = useQuery({
    queryKey: ["scenario", id, "code", task.name],
    async queryFn() {
      const hash = (await api.getScenarioCode({ id })).items.find((each) => each.task === task.name)?.files[task.file];
      return { source: hash && (await (await api.getCode({ hash })).text()) };
    },
    enabled: showsEarlier,
  });
  return (
    <>
      {(isFrozen || isStale) && (
        <div className="border-b px-4 py-1 text-soft">
          {isFrozen ? (
            "This is the code that it was frozen with."
          ) : (
            <Check label="Show the code that the stale answer came from" checked={isAsked} onChange={setAsked} />
          )}
        </div>
      )}
      {showsEarlier ? (
        <ScrollArea aria-label={`Source of ${task.name}`}>
          {data ? <SourceText {...data} /> : <LoadingOrError error={error} />}
        </ScrollArea>
      ) : (
        children
      )}
    </>
  );
}
