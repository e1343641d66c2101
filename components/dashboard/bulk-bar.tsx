import { useMutation } from "@tanstack/react-query";
import { useRouter } from "next/navigation";
import { useState } from "react";
import { api } from "@/components/api/queries";
import { Button } from "@/components/ui/button";
import { ActionDialog } from "@/components/ui/dialog";
import { TextField } from "@/components/ui/fields";
import { ErrorText } from "@/components/ui/notices";
import { VariantDialog } from "@/components/variants/variant-dialog";
import type { Client } from "@/server/contracts/client";
import { counted } from "@/server/domain/wording";
import { type NamedScenario, ScenarioNames, useScenarioNames } from "./scenario-names";

type Action = Parameters<Client["actOnScenarios"]>[0]["body"]["action"];

const AT_ONCE = { run: "Run", cancel: "Cancel", pin: "Pin", unpin: "Unpin" } as const;
const MAX_COMPARED = 50;

/** `listed` are the scenarios on the page. A selection persists across searches, so `ids` may include others. */
type Props = { ids: string[]; listed: NamedScenario[]; onDeleted(ids: string[]): void };

/** Acts on several scenarios. If one is refused, its error is shown and the others still proceed. */
export function BulkBar({ ids, listed, onDeleted }: Props) {
  const router = useRouter();
  const [asking, setAsking] = useState<"delete" | "tag" | "untag">();
  const [isCombining, setCombining] = useState(false);
  const [tag, setTag] = useState("");
  const act = useMutation({
    mutationFn: (action: Action) =>
      api.actOnScenarios({ body: { ids, action, tag: action.endsWith("tag") ? tag : undefined } }),
    onSuccess: ({ done }, action) => (action === "delete" ? onDeleted(done) : undefined),
  });
  const refusals = [...new Set(act.data?.refused.map(({ message }) => message))].slice(0, 5);
  const { hiddenCount, isLoading, scenarios } = useScenarioNames(ids, listed, asking !== undefined);
  const these = counted(ids.length, "scenario");
  return (
    <fieldset
      aria-label="Selected scenarios"
      className="card sticky bottom-2 z-10 flex min-w-0 flex-wrap items-center gap-1.5 p-2 shadow-lg"
    >
      <span className="px-2 font-medium">{these}</span>
      {hiddenCount > 0 && <span className="pr-2 text-stale">{hiddenCount} not in the list now</span>}
      <Button
        variant="primary"
        unavailable={(ids.length < 2 || ids.length > MAX_COMPARED) && `Select 2 to ${MAX_COMPARED} scenarios`}
        onClick={() => router.push(`/compare?${new URLSearchParams(ids.map((id) => ["id", id]))}`)}
      >
        Compare
      </Button>
      <Button
        needs="editor"
        title="A variant that has the changes of all of them"
        unavailable={ids.length < 2 && "Select at least 2 scenarios"}
        onClick={() => setCombining(true)}
      >
        Combine…
      </Button>
      {isCombining && <VariantDialog parents={ids} onClose={() => setCombining(false)} />}
      {Object.entries(AT_ONCE).map(([action, label]) => (
        <Button key={action} needs="editor" onClick={() => act.mutateAsync(action as Action)}>
          {label}
        </Button>
      ))}
      <Button needs="editor" onClick={() => setAsking("tag")}>
        Tag…
      </Button>
      <Button needs="editor" onClick={() => setAsking("untag")}>
        Untag…
      </Button>
      <Button needs="editor" onClick={() => setAsking("delete")}>
        Delete…
      </Button>
      <div className="basis-full px-2 empty:hidden">
        <ErrorText error={act.error ?? refusals.join("\n")} />
      </div>
      {asking && (
        <ActionDialog
          danger={asking === "delete"}
          title={asking === "delete" ? `Delete ${these}?` : `${asking === "tag" ? "Tag" : "Take a tag from"} ${these}`}
          description={
            asking === "delete"
              ? "Their inputs and runs are deleted permanently. Results that other scenarios can reuse are kept."
              : "Their other tags stay."
          }
          verb={asking === "delete" ? "Delete" : "Save"}
          unavailable={isLoading && "The names are being loaded"}
          act={() => act.mutateAsync(asking)}
          onClose={() => setAsking(undefined)}
        >
          {asking !== "delete" && <TextField label="Tag" value={tag} onChange={setTag} />}
          <ScenarioNames scenarios={scenarios} />
        </ActionDialog>
      )}
    </fieldset>
  );
}
