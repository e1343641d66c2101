import { ArrowUp } from "lucide-react";
import { Button } from "@/components/ui/button";
import type { Json } from "@/server/domain/json";
import { linked, movedUp } from "./links";

type Props = { label: string; hint: string; names: Json | undefined; onChange(names: Json): void };

/** The order of a task's links, which matters if its function takes or returns values by position. */
export function LinkOrder({ label, hint, names, onChange }: Props) {
  if (linked(names).length < 2) return null;
  return (
    <div className="grid grid-cols-[6.5rem_minmax(0,1fr)] items-baseline gap-2">
      <span className="font-medium">{label}</span>
      <div>
        <ol aria-label={label}>
          {linked(names).map((name, place) => (
            <li key={name} className="flex items-center gap-2">
              <span className="text-soft tabular-nums">{place + 1}.</span>
              <span className="truncate">{name}</span>
              <Button
                variant="quiet"
                className="h-6!"
                icon={ArrowUp}
                aria-label={`Move up from place ${place + 1}`}
                unavailable={place === 0 && "It is the first already"}
                onClick={() => onChange(movedUp(names, place))}
              />
            </li>
          ))}
        </ol>
        <p className="text-soft text-xs">{hint}</p>
      </div>
    </div>
  );
}
