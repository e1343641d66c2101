import { Plus, X } from "lucide-react";
import { useState } from "react";
import { Button } from "@/components/ui/button";
import { Check, Choice, TextField } from "@/components/ui/fields";
import type { Json } from "@/server/domain/json";
import {
  CHECK_KINDS,
  type CheckField,
  type CheckFormValues,
  type CheckKind,
  kindOf,
  textOfPart,
  withPart,
} from "./check-parts";

type CheckProps = { check: CheckFormValues; onChange(check: CheckFormValues): void };

/** Shows the text as it was typed, for as long as that text still parses to the check's value. */
function PartField({ check, part, onChange }: CheckProps & { part: CheckField }) {
  const [typed, setTyped] = useState<string>();
  const saved = textOfPart(check, part);
  const isCurrent = typed !== undefined && textOfPart(withPart(check, part, typed), part) === saved;
  return (
    <TextField
      label={part.label}
      placeholder={part.example}
      spellCheck={false}
      value={isCurrent ? typed : saved}
      onChange={(text) => {
        setTyped(text);
        onChange(withPart(check, part, text));
      }}
    />
  );
}

function CheckForm({ check, place, onChange, onRemove }: CheckProps & { place: number; onRemove(): void }) {
  const kind = kindOf(check);
  return (
    <fieldset aria-label={`Check ${place}`} className="card flex min-w-0 flex-col gap-2 p-2">
      <div className="flex items-center gap-3">
        <Choice
          label="Kind of check"
          value={kind}
          options={Object.keys(CHECK_KINDS)}
          onChange={(next) => onChange({ ...CHECK_KINDS[next as CheckKind].blank, severity: check.severity })}
        />
        <Check
          label="Only warn"
          checked={check.severity === "warn"}
          onChange={(isOn) => onChange({ ...check, severity: isOn ? "warn" : undefined })}
        />
        <Button
          removes
          variant="quiet"
          className="ml-auto"
          icon={X}
          aria-label={`Remove check ${place}`}
          onClick={onRemove}
        />
      </div>
      <div className="grid auto-cols-fr grid-flow-col gap-2">
        {CHECK_KINDS[kind].parts.map((part) => (
          <PartField key={`${kind} ${part.key}`} {...{ check, part, onChange }} />
        ))}
      </div>
    </fieldset>
  );
}

/** A table's checks, with the fields of each kind. `onChange` gets null when none is left, which removes the key. */
export function CheckFields({ checks, onChange }: { checks: Json | undefined; onChange(checks: Json): void }) {
  const all = (Array.isArray(checks) ? checks : []).map((check) => Object(check) as CheckFormValues);
  const set = (next: CheckFormValues[]) => onChange(next.length > 0 ? (next as Json) : null);
  return (
    <fieldset aria-label="checks" className="flex min-w-0 flex-col gap-2">
      <div className="flex items-center justify-between">
        <span className="font-medium">checks</span>
        <Button icon={Plus} onClick={() => set([...all, CHECK_KINDS["No nulls"].blank])}>
          New check
        </Button>
      </div>
      {[...all.entries()].map(([n, check]) => (
        <CheckForm
          key={n}
          check={check}
          place={n + 1}
          onChange={(next) => set(all.with(n, next))}
          onRemove={() => set(all.toSpliced(n, 1))}
        />
      ))}
    </fieldset>
  );
}
