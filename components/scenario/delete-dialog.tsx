import { useQuery } from "@tanstack/react-query";
import { useRouter } from "next/navigation";
import { api } from "@/components/api/queries";
import { ActionDialog } from "@/components/ui/dialog";
import { ErrorText } from "@/components/ui/notices";
import type { ScenarioView } from "@/server/contracts/scenario-resources";
import { listed } from "@/server/domain/wording";

export function DeleteDialog({ scenario: { id, name }, onClose }: { scenario: ScenarioView; onClose(): void }) {
  const router = useRouter();
  const family = useQuery({ queryKey: ["family", id], queryFn: () => api.getFamily({ id }), gcTime: 0 });
  const variants = family.data?.items.flatMap((each) => (each.parents.includes(id) ? each.name : [])) ?? [];
  const query = { variants: variants.length > 0 ? ("keep" as const) : undefined };
  return (
    <ActionDialog
      danger
      title={`Delete ${name}?`}
      description="Its inputs and runs are deleted permanently. Results that other scenarios can reuse are kept."
      verb={query.variants ? "Delete, and keep the variants" : "Delete"}
      act={() => api.deleteScenario({ id, query }).then(() => router.replace("/"))}
      onClose={onClose}
    >
      {query.variants && (
        <p className="wrap-anywhere text-stale">
          It is a parent of {listed(variants)}. Each variant takes over its values and rules, and so keeps the inputs
          that it has now.
        </p>
      )}
      <ErrorText error={family.error} />
    </ActionDialog>
  );
}
