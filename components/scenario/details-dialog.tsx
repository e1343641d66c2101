import { Plus, X } from "lucide-react";
import { useState } from "react";
import { api } from "@/components/api/queries";
import { Button } from "@/components/ui/button";
import { ActionDialog } from "@/components/ui/dialog";
import { TextField } from "@/components/ui/fields";
import { TextBox } from "@/components/ui/text-box";
import type { ScenarioView } from "@/server/contracts/scenario-resources";
import { dayIn } from "@/server/domain/cycle";
import type { Json } from "@/server/domain/json";
import { listed } from "@/server/domain/wording";

/** Sends only the changed fields, so that another user's change to a different field is kept. */
export function DetailsDialog({ scenario, onClose }: { scenario: ScenarioView; onClose(): void }) {
  const { id, definition } = scenario;
  const [changed, setChanged] = useState<Partial<Record<"name" | "description" | "date" | "tags", string>>>({});
  const [pairs, setPairs] = useState<[string, Json][]>();
  const shownPairs = pairs ?? Object.entries(scenario.properties);
  const now = {
    ...scenario,
    date: dayIn(new Date(scenario.date), definition.timezone),
    tags: scenario.tags.join(", "),
    ...changed,
  };
  const field = (key: keyof typeof changed) => ({
    value: now[key],
    onChange: (text: string) => setChanged({ ...changed, [key]: text }),
  });
  const tags = changed.tags
    ?.split(",")
    .map((tag) => tag.trim())
    .filter(Boolean);
  const properties = pairs && Object.fromEntries(pairs.filter(([key]) => key.trim()));
  return (
    <ActionDialog
      title="Details"
      description="None of these changes a result."
      verb="Save"
      act={() => api.changeScenario({ id, body: { ...changed, tags, properties } })}
      onClose={onClose}
    >
      <TextField label="Name" {...field("name")} />
      <TextField label="Description" {...field("description")} />
      <TextField
        label="Date"
        type="date"
        disabled={scenario.frozen !== undefined}
        hint={definition.frequency && "The date decides its cycle, and so the values that the cycle shares."}
        {...field("date")}
      />
      <TextField
        label="Tags"
        hint={
          definition.tags
            ? `Separate tags with commas. The allowed tags are ${listed(definition.tags)}.`
            : "Between commas."
        }
        {...field("tags")}
      />
      <fieldset className="flex flex-col gap-1">
        <legend className="mb-1 font-medium">Properties</legend>
        {[...shownPairs.entries()].map(([n, [key, value]]) => (
          <div key={n} className="flex items-center gap-1">
            <input
              aria-label={`Name of property ${n + 1}`}
              className="control"
              value={key}
              onChange={({ target }) => setPairs(shownPairs.with(n, [target.value, value]))}
            />
            <TextBox
              aria-label={`Value of property ${n + 1}`}
              className="control"
              value={typeof value === "string" ? value : JSON.stringify(value)}
              onChange={(text) => setPairs(shownPairs.with(n, [key, text]))}
            />
            <Button
              variant="quiet"
              icon={X}
              removes
              aria-label={`Remove property ${n + 1}`}
              onClick={() => setPairs(shownPairs.toSpliced(n, 1))}
            />
          </div>
        ))}
        <Button icon={Plus} className="self-start" onClick={() => setPairs([...shownPairs, ["", ""]])}>
          Add a property
        </Button>
      </fieldset>
    </ActionDialog>
  );
}
