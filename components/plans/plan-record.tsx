import { When } from "@/components/ui/time";
import type { ScenarioSummary } from "@/server/contracts/scenario-resources";

/**
 * Who approved or froze a scenario, when and why. A saved report passes its own `Time`, since it is read in other time
 * zones.
 */
export function PlanRecord({ scenario, Time = When }: { scenario: ScenarioSummary; Time?: typeof When }) {
  const { frozen, approved, superseded } = scenario;
  const approval = approved ?? superseded;
  const record = approval ?? frozen;
  if (!record) return null;
  return (
    <p className="wrap-anywhere">
      <span className="font-medium">
        {approval ? "Approved" : "Frozen"} by {record.by}
      </span>
      , <Time at={record.at} />
      {superseded ? ", and since superseded" : ""}.{" "}
      {approval?.comment && <q className="whitespace-pre-line">{approval.comment}</q>}
    </p>
  );
}
