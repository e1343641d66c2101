import { Ellipsis } from "lucide-react";
import { useRouter } from "next/navigation";
import { useState } from "react";
import { api } from "@/components/api/queries";
import { IS_FROZEN, notFreezable } from "@/components/plans/frozen";
import { SweepDialog } from "@/components/sweeps/sweep-dialog";
import { Menu, type MenuItem } from "@/components/ui/menu";
import { saveAs } from "@/components/ui/save-as";
import { mayDiscard } from "@/components/ui/unsaved-work";
import { useNavigate } from "@/components/ui/use-navigate";
import { RollDialog } from "@/components/variants/roll-dialog";
import { ParentsDialog, VariantDialog } from "@/components/variants/variant-dialog";
import { WorkbookDialog } from "@/components/variants/workbook-dialog";
import { pathTo } from "@/server/contracts/client";
import type { ScenarioView } from "@/server/contracts/scenario-resources";
import { DeleteDialog } from "./delete-dialog";
import { DetailsDialog } from "./details-dialog";

/** `attempt` performs a change and shows its error, if any. */
type Props = { scenario: ScenarioView; isRunning: boolean; attempt(change: () => Promise<unknown>): Promise<void> };

export function ScenarioMenu({ scenario, isRunning, attempt }: Props) {
  const { id, pinned, cycle, primary, frozen, approved, superseded, definition } = scenario;
  const approvedReason = (approved ?? superseded) && "It has been approved, so it cannot be deleted or unfrozen";
  const router = useRouter();
  const navigate = useNavigate();
  const [open, setOpen] = useState<"details" | "sweep" | "variant" | "parents" | "roll" | "workbook" | "delete">();
  const onClose = () => setOpen(undefined);
  const openIfSaved = (dialog: typeof open) => async () => (await mayDiscard()) && setOpen(dialog);
  const duplicate = async () => router.push(`/scenarios/${(await api.duplicateScenario({ id, body: {} })).id}`);
  const items: MenuItem[] = [
    { label: "Rename, date, tag…", needs: "editor", act: () => setOpen("details") },
    {
      label: pinned ? "Unpin" : "Pin",
      needs: "editor",
      act: () => attempt(() => api.changeScenario({ id, body: { pinned: !pinned } })),
    },
    cycle && {
      label: "Make it primary",
      needs: "editor",
      unavailable: primary && "It is already",
      act: () => attempt(() => api.changeScenario({ id, body: { primary: true } })),
    },
    frozen
      ? {
          label: "Unfreeze",
          needs: "editor",
          unavailable: approvedReason,
          act: () => attempt(() => api.unfreezeScenario({ id })),
        }
      : {
          label: "Freeze",
          needs: "editor",
          unavailable: notFreezable(scenario),
          act: async () => (await mayDiscard()) && attempt(() => api.freezeScenario({ id })),
        },
    approved &&
      definition.nodes.some(({ path }) => path) && {
        label: "Publish again",
        needs: "editor",
        act: () => attempt(() => api.publishScenario({ id })),
      },
    {
      label: frozen ? "Duplicate, on today's data" : "Duplicate",
      needs: "editor",
      act: async () => (await mayDiscard()) && attempt(duplicate),
    },
    { label: "New variant…", needs: "editor", act: openIfSaved("variant") },
    { label: "Parents…", needs: "editor", unavailable: frozen && IS_FROZEN, act: openIfSaved("parents") },
    { label: "Roll forward…", needs: "editor", act: openIfSaved("roll") },
    { label: "Sweep from it…", needs: "editor", act: openIfSaved("sweep") },
    { label: "Compare with…", act: () => navigate(`/?pipeline=${scenario.pipeline}&pick=${id}`) },
    { label: "Its runs", act: () => navigate(`/runs?scenario=${id}`) },
    { label: "Download as a workbook", act: () => saveAs(pathTo("getWorkbook", { id })) },
    { label: "Apply a workbook…", needs: "editor", unavailable: frozen && IS_FROZEN, act: openIfSaved("workbook") },
    { label: "Export", act: () => saveAs(pathTo("exportScenario", { id })) },
    {
      label: "Delete…",
      needs: "editor",
      unavailable: approvedReason ?? (frozen ? "Unfreeze it first" : isRunning && "Cancel its run first"),
      act: () => setOpen("delete"),
    },
  ];
  return (
    <>
      <Menu label="More about the scenario" icon={Ellipsis} items={items} />
      {open === "details" && <DetailsDialog scenario={scenario} onClose={onClose} />}
      {open === "sweep" && <SweepDialog pipeline={scenario.definition} base={scenario} onClose={onClose} />}
      {open === "variant" && <VariantDialog parents={[id]} onClose={onClose} />}
      {open === "parents" && <ParentsDialog scenario={scenario} onClose={onClose} />}
      {open === "roll" && <RollDialog scenario={scenario} onClose={onClose} />}
      {open === "workbook" && <WorkbookDialog id={id} onClose={onClose} />}
      {open === "delete" && <DeleteDialog scenario={scenario} onClose={onClose} />}
    </>
  );
}
