import { GitBranch } from "lucide-react";
import { useRouter } from "next/navigation";
import { api } from "@/components/api/queries";
import { Button } from "@/components/ui/button";
import type { ScenarioView } from "@/server/contracts/scenario-resources";
import { clipped } from "@/server/domain/wording";

type Props = { scenario: ScenarioView; page?: "/report"; attempt(change: () => Promise<unknown>): Promise<void> };

/** The main action of a frozen scenario. The variant inherits the frozen data, so only the user's change differs. */
export function WhatIfButton({ scenario: { id, name }, page, attempt }: Props) {
  const router = useRouter();
  async function branch(): Promise<void> {
    const copy = await api.createScenario({ body: { name: `${clipped(name, 185)} (what-if)`, parents: [id] } });
    router.push(`/scenarios/${copy.id}${page ?? ""}`);
  }
  return (
    <Button variant="primary" icon={GitBranch} needs="editor" onClick={() => attempt(branch)}>
      Try a what-if from this
    </Button>
  );
}
