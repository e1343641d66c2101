import { useRouter } from "next/navigation";
import { useState } from "react";
import { api } from "@/components/api/queries";
import { useScenarioChange } from "@/components/api/use-scenario-change";
import { ActionDialog } from "@/components/ui/dialog";
import { TextField } from "@/components/ui/fields";
import type { ScenarioView } from "@/server/contracts/scenario-resources";
import { clipped } from "@/server/domain/wording";
import { ParentList, useScenarios } from "./parent-list";

/** Creates a variant of one scenario, or a variant that combines several. */
export function VariantDialog({ parents: first, onClose }: { parents: string[]; onClose(): void }) {
  const router = useRouter();
  const [parents, setParents] = useState(first);
  const [typed, setTyped] = useState<string>();
  const loaded = useScenarios(parents);
  const names = loaded.flatMap((each) => each?.name ?? []);
  const name = typed ?? clipped(names.length === 1 ? `${names[0]} (variant)` : names.join(" + "), 190);
  return (
    <ActionDialog
      title={first.length > 1 ? "Combine" : "New variant"}
      description="A variant stores only what you change in it. Everything else follows its parents."
      verb="Create"
      needs="editor"
      unavailable={parents.length === 0 ? "Add a parent" : !name.trim() && "Enter a name"}
      act={async () => router.push(`/scenarios/${(await api.createScenario({ body: { name, parents } })).id}`)}
      onClose={onClose}
    >
      <TextField label="Name" value={name} onChange={setTyped} />
      <ParentList ids={parents} pipeline={useScenarios(first)[0]?.pipeline} onChange={setParents} />
    </ActionDialog>
  );
}

export function ParentsDialog({ scenario, onClose }: { scenario: ScenarioView; onClose(): void }) {
  const { id, name, pipeline } = scenario;
  const [parents, setParents] = useState(scenario.parents);
  const save = useScenarioChange(id, () => api.changeScenario({ id, body: { parents } }));
  return (
    <ActionDialog
      title={`Parents of ${name}`}
      description="It keeps its own changes. Its other inputs follow these scenarios, or the defaults if there are none."
      verb="Save"
      needs="editor"
      act={() => save.mutateAsync()}
      onClose={onClose}
    >
      <ParentList ids={parents} pipeline={pipeline} except={id} onChange={setParents} />
    </ActionDialog>
  );
}
