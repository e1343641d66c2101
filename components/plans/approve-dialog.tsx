import { useQuery } from "@tanstack/react-query";
import Link from "next/link";
import { useState } from "react";
import { api } from "@/components/api/queries";
import { ComparisonNotes } from "@/components/compare/comparison-notes";
import { Lines } from "@/components/compare/lines";
import { cycleText } from "@/components/scenario/cycle-text";
import { Button } from "@/components/ui/button";
import { ActionDialog } from "@/components/ui/dialog";
import { TextField } from "@/components/ui/fields";
import { ErrorText, LoadingOrError } from "@/components/ui/notices";
import { TableCard } from "@/components/ui/page";
import { When } from "@/components/ui/time";
import { ApiError } from "@/server/contracts/client";
import type { ApprovalReview } from "@/server/contracts/plan-routes";
import type { ScenarioView } from "@/server/contracts/scenario-resources";
import { listed } from "@/server/domain/wording";

function Review({ comparison, publishes, history }: ApprovalReview) {
  const { scenarios } = comparison;
  const hasPrevious = scenarios.length > 1;
  const names = scenarios.map(({ id, name, cycle }, n) => (
    <th key={id} className="wrap-anywhere min-w-32 whitespace-normal text-right">
      {name}
      <span className="block font-normal">
        {n === scenarios.length - 1 ? "to approve" : `approved before${cycle ? `, for ${cycleText(cycle)}` : ""}`}
      </span>
    </th>
  ));
  return (
    <>
      <TableCard
        label="What is being approved"
        head={
          <>
            <td />
            {names}
          </>
        }
      >
        <Lines title="Outputs" lines={comparison.outputs} comparison={comparison} />
        <Lines
          title={hasPrevious ? "Inputs that differ" : "Inputs"}
          lines={comparison.inputs}
          onlyDifferences={hasPrevious}
          comparison={comparison}
        />
      </TableCard>
      <ComparisonNotes comparison={comparison} />
      {hasPrevious && (
        <Link
          className="link self-start"
          target="_blank"
          href={`/compare?${new URLSearchParams(scenarios.map(({ id }) => ["id", id]))}`}
        >
          Open the full comparison
        </Link>
      )}
      {publishes.length > 0 && (
        <p>Approval writes {listed(publishes.map(({ node, path }) => `${node} to ${path}`))}.</p>
      )}
      {history.length > 0 && (
        <ul aria-label="Earlier approvals" className="max-h-28 overflow-y-auto text-soft">
          {history.map(({ at, by, comment, scenarioId, scenarioName }) => (
            <li key={`${at} ${scenarioId}`} className="wrap-anywhere">
              <When at={at} />: {by} approved {scenarioName}. {comment && <q>{comment}</q>}
            </li>
          ))}
        </ul>
      )}
    </>
  );
}

export function ApproveDialog({
  scenario: { id, name, cycle, superseded },
  onClose,
}: {
  scenario: ScenarioView;
  onClose(): void;
}) {
  const [comment, setComment] = useState("");
  // Events refresh only `latest`, because the user must confirm exactly what they were shown.
  const [shown, setShown] = useState<ApprovalReview>();
  const [isOutdated, setOutdated] = useState(false);
  const { data: latest, error } = useQuery({
    queryKey: ["many", "approval", id],
    queryFn: () => api.reviewApproval({ id }),
    gcTime: 0,
  });
  if (latest && !shown) setShown(latest);
  const hasChanged = isOutdated || (shown !== undefined && latest?.fingerprint !== shown.fingerprint);
  const verb = superseded ? "Reinstate" : "Approve";
  const approve = () =>
    api
      .approveScenario({ id, body: { comment: comment || undefined, fingerprint: shown?.fingerprint } })
      .catch((refusal) => {
        if (refusal instanceof ApiError && refusal.code === "conflict") setOutdated(true);
        throw refusal;
      });
  async function showLatest(): Promise<void> {
    setShown(await api.reviewApproval({ id }));
    setOutdated(false);
  }
  return (
    <ActionDialog
      wide
      title={`${verb} ${name}?`}
      description={`It becomes the plan${cycle ? ` for ${cycleText(cycle)}` : ""}, and stays frozen permanently.`}
      verb={verb}
      needs="editor"
      unavailable={
        (hasChanged && "It has changed since you opened this") || (latest ? latest.refusal : "It is being read")
      }
      act={approve}
      onClose={onClose}
    >
      {shown ? <Review {...shown} /> : <LoadingOrError error={error} />}
      <TextField
        label="Why"
        placeholder="It is recorded with your name (optional)"
        value={comment}
        onChange={setComment}
      />
      {hasChanged ? (
        <div role="alert" className="flex flex-wrap items-center gap-2 text-stale">
          The scenario or the approved plan has changed since you opened this, so it cannot be approved as shown.
          <Button onClick={showLatest}>Show it as it is now</Button>
        </div>
      ) : (
        <ErrorText error={latest?.refusal} />
      )}
    </ActionDialog>
  );
}
