import { useQuery } from "@tanstack/react-query";
import { Pencil } from "lucide-react";
import { useState } from "react";
import { projectsQuery } from "@/components/api/queries";
import { Button } from "@/components/ui/button";
import { ActionDialog } from "@/components/ui/dialog";
import { Check } from "@/components/ui/fields";
import { limitText } from "@/server/domain/roles";
import { useMe } from "./use-me";

/** Throughout this file, an undefined `only` means all projects. */

export const limitProblem = (only?: string[]) => only?.length === 0 && "Choose at least one project";

export function LimitField({ only, onChange }: { only?: string[]; onChange(only?: string[]): void }) {
  const served = useQuery(projectsQuery).data?.map(({ name }) => name) ?? [];
  // A limit may still name a project that was renamed or removed.
  const [initial = []] = useState(only);
  const allLabel = useMe()?.only ? "All of your projects" : "All projects, including future ones";
  return (
    <fieldset>
      <legend className="mb-1 font-medium">Projects</legend>
      <Check label={allLabel} checked={!only} onChange={(isAll) => onChange(isAll ? undefined : initial)} />
      {only && (
        <div className="max-h-60 overflow-y-auto pl-5">
          {[...new Set([...served, ...initial])].map((name) => (
            <Check
              key={name}
              label={served.includes(name) ? name : `${name} (not served now)`}
              checked={only.includes(name)}
              onChange={(isChosen) => onChange(isChosen ? [...only, name] : only.filter((each) => each !== name))}
            />
          ))}
        </div>
      )}
    </fieldset>
  );
}

type ButtonProps = { of: string; only?: string[]; save(only: string[] | null): Promise<unknown> };

/** Shows the limit of an account or a token, and opens a dialog for changing it. */
export function LimitButton({ of, only, save }: ButtonProps) {
  const [draft, setDraft] = useState<{ only?: string[] }>();
  return (
    <div className="flex items-center gap-1">
      <span className="wrap-anywhere min-w-20 whitespace-normal">{limitText(only)}</span>
      <Button
        variant="quiet"
        icon={Pencil}
        aria-label={`Change the projects of ${of}`}
        onClick={() => setDraft({ only })}
      />
      {draft && (
        <ActionDialog
          title={`Projects of ${of}`}
          description="The role applies to these projects, and the others cannot be seen. A change takes effect at once."
          verb="Save"
          unavailable={limitProblem(draft.only)}
          act={() => save(draft.only ?? null)}
          onClose={() => setDraft(undefined)}
        >
          <LimitField only={draft.only} onChange={(chosen) => setDraft({ only: chosen })} />
        </ActionDialog>
      )}
    </div>
  );
}
