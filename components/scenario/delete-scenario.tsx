import { useMutation } from "@tanstack/react-query";
import { Trash2 } from "lucide-react";
import { useRouter } from "next/navigation";
import { useState } from "react";
import { api } from "@/components/api/queries";
import { Button } from "@/components/ui/button";
import { FormDialog } from "@/components/ui/dialog";
import { ErrorText } from "@/components/ui/notices";
import type { ScenarioSummary } from "@/server/contracts/resources";

export function DeleteScenario({ scenario, isRunning }: { scenario: ScenarioSummary; isRunning: boolean }) {
  const router = useRouter();
  const [asking, setAsking] = useState(false);
  const remove = useMutation({
    mutationFn: () => api.deleteScenario({ id: scenario.id }),
    onSuccess: () => router.replace("/"),
  });
  return (
    <>
      <Button
        look="quiet"
        icon={Trash2}
        aria-label="Delete the scenario"
        unavailable={isRunning && "Cancel its run first"}
        onClick={() => setAsking(true)}
      />
      {asking && (
        <FormDialog
          title={`Delete ${scenario.name}?`}
          description="Its inputs and its runs go for good. Results that other scenarios can reuse stay."
          onClose={() => setAsking(false)}
          onSubmit={remove.mutate}
          actions={
            <Button type="submit" look="danger" unavailable={remove.isPending && "It is being deleted"}>
              Delete
            </Button>
          }
        >
          <ErrorText error={remove.error} />
        </FormDialog>
      )}
    </>
  );
}
