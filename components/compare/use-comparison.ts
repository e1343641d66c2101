import { useQuery } from "@tanstack/react-query";
import { api, comparisonQuery } from "@/components/api/queries";
import { isNotFoundError } from "@/components/ui/page";

/** Compares the requested scenarios, leaving out any that have been deleted. */
export function useComparison(asked: string[]) {
  const whole = useQuery({ ...comparisonQuery(asked), enabled: asked.length > 1 });
  const { data: remaining } = useQuery({
    queryKey: ["many", "remaining", asked],
    async queryFn() {
      const found = asked.map((id) =>
        api.getScenario({ id }).then(
          () => [id],
          (error) => (isNotFoundError(error) ? [] : [id]),
        ),
      );
      return (await Promise.all(found)).flat();
    },
    enabled: isNotFoundError(whole.error),
  });
  const ids = remaining ?? asked;
  const { data, error } = useQuery({ ...comparisonQuery(ids), enabled: ids.length > 1 });
  return { ids, data, error: !remaining && isNotFoundError(error) ? null : error, deleted: asked.length - ids.length };
}
