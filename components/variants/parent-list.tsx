import { useQueries } from "@tanstack/react-query";
import { ArrowUp, X } from "lucide-react";
import Link from "next/link";
import { Fragment } from "react";
import { scenarioQuery } from "@/components/api/queries";
import { ScenarioPicker } from "@/components/scenario/scenario-picker";
import { Button } from "@/components/ui/button";

export const useScenarios = (ids: string[]) => useQueries({ queries: ids.map(scenarioQuery) }).map(({ data }) => data);

/** Shown in a variant's header. */
export function ParentLinks({ ids }: { ids: string[] }) {
  const parents = useScenarios(ids);
  if (ids.length === 0) return null;
  return (
    <span className="max-w-96 truncate text-soft">
      follows{" "}
      {ids.map((id, n) => (
        <Fragment key={id}>
          {n > 0 && ", "}
          <Link href={`/scenarios/${id}`} prefetch={false} className="link">
            {parents[n]?.name ?? "…"}
          </Link>
        </Fragment>
      ))}
    </span>
  );
}

type Props = { ids: string[]; pipeline?: string; except?: string; onChange(ids: string[]): void };

export function ParentList({ ids, pipeline, except = "", onChange }: Props) {
  const parents = useScenarios(ids);
  return (
    <fieldset className="flex min-w-0 flex-col gap-1">
      <legend className="mb-1 font-medium">Parents</legend>
      {ids.map((id, n) => {
        const name = parents[n]?.name ?? "…";
        return (
          <div key={id} className="flex items-center gap-1">
            <span className="wrap-anywhere mr-auto">{name}</span>
            {n > 0 && (
              <Button
                variant="quiet"
                icon={ArrowUp}
                aria-label={`Move ${name} up`}
                onClick={() => onChange(ids.toSpliced(n - 1, 2, id, ids[n - 1] as string))}
              />
            )}
            <Button
              variant="quiet"
              icon={X}
              removes
              aria-label={`Remove ${name}`}
              onClick={() => onChange(ids.toSpliced(n, 1))}
            />
          </div>
        );
      })}
      {ids.length > 1 && (
        <p className="text-soft text-xs">
          Rules apply in this order. Where two parents set the same value, the one lower in the list wins.
        </p>
      )}
      {pipeline && (
        <span>
          <ScenarioPicker
            label="Add a parent"
            placeholder="Add a parent"
            pipeline={pipeline}
            except={[except, ...ids]}
            onChange={(id) => id && onChange([...ids, id])}
          />
        </span>
      )}
    </fieldset>
  );
}
