import Link from "next/link";
import { useState } from "react";
import { api } from "@/components/api/queries";
import { buttonClass } from "@/components/ui/button";
import { ActionDialog, FormDialog } from "@/components/ui/dialog";
import { TextField } from "@/components/ui/fields";
import type { ScenarioView } from "@/server/contracts/scenario-resources";
import type { RollForwardResult } from "@/server/contracts/variant-routes";
import { counted } from "@/server/domain/wording";

const DAY_MS = 86_400_000;

function Outcome({
  rolled: { id, copies, unmatched },
  onClose,
}: {
  rolled: RollForwardResult & { id: string };
  onClose(): void;
}) {
  return (
    <FormDialog
      title={`Copied ${counted(copies.length, "scenario")}`}
      description={
        unmatched.length === 0
          ? "Every rule matches today's data. Run the copies to get their answers."
          : "Check these rules before you run the copies."
      }
      actions={
        <Link href={`/scenarios/${id}`} className={buttonClass("primary")}>
          Open the copy
        </Link>
      }
      onClose={onClose}
    >
      <ul className="wrap-anywhere flex max-h-64 flex-col gap-1 overflow-y-auto empty:hidden">
        {unmatched.map(({ scenario, node, rule, message }) => (
          <li key={`${scenario.id} ${node} ${rule}`}>
            <Link href={`/scenarios/${scenario.id}?inspect=node.${node}`} className="link">
              {scenario.name}
            </Link>
            : {message}
          </li>
        ))}
      </ul>
    </FormDialog>
  );
}

export function RollDialog({ scenario: { id, name, cycle }, onClose }: { scenario: ScenarioView; onClose(): void }) {
  const [date, setDate] = useState(
    new Date(cycle ? Date.parse(cycle.lastDay) + DAY_MS : Date.now()).toISOString().slice(0, 10),
  );
  const [rolled, setRolled] = useState<RollForwardResult & { id: string }>();
  if (rolled) return <Outcome rolled={rolled} onClose={onClose} />;
  return (
    <ActionDialog
      staysOpen
      title={`Roll ${name} forward`}
      description="It is copied with all its variants, their values and their rules. The copies use today's data, and the originals stay as they are."
      verb="Roll forward"
      needs="editor"
      unavailable={!date && "Enter a date"}
      act={async () => setRolled(await api.rollScenario({ id, body: { date } }))}
      onClose={onClose}
    >
      <TextField label="Date of the copies" type="date" value={date} onChange={setDate} />
    </ActionDialog>
  );
}
