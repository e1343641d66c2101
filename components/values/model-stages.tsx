import { useQuery } from "@tanstack/react-query";
import { api, contentQuery, type ShownNode } from "@/components/api/queries";
import { LoadingOrError } from "@/components/ui/notices";
import { ScrollArea } from "@/components/ui/scroll-area";
import { Scalar } from "./scalar";

export function ModelStages(shown: ShownNode) {
  const { view } = shown;
  const { data, error } = useQuery(contentQuery("model", shown, {}, api.getModel));
  if (!data) return <LoadingOrError error={error} />;
  return (
    <ScrollArea aria-label={`Stages of ${view.name}`}>
      <ol>
        {data.stages.map(({ type, uid, depth, parameters }) => (
          <li key={`${depth} ${uid}`} className="border-b py-2 pr-4" style={{ paddingLeft: 16 + depth * 20 }}>
            <h3 className="font-semibold">{type}</h3>
            <dl className="flex flex-wrap gap-x-5 text-xs">
              {Object.entries(parameters)
                .sort(([a], [b]) => a.localeCompare(b))
                .map(([name, value]) => (
                  <div key={name} className="flex gap-1.5">
                    <dt className="text-soft">{name}</dt>
                    <dd>
                      <Scalar value={value} />
                    </dd>
                  </div>
                ))}
            </dl>
          </li>
        ))}
      </ol>
    </ScrollArea>
  );
}
