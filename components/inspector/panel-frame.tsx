import { X } from "lucide-react";
import type { ReactNode } from "react";
import { Button } from "@/components/ui/button";
import { type Shown, Status } from "@/components/ui/status";

type Props = {
  title: string;
  status: Shown;
  facts: ReactNode;
  actions?: ReactNode;
  onClose(): void;
  children: ReactNode;
};

export function PanelFrame({ title, status, facts, actions, onClose, children }: Props) {
  return (
    <section aria-label="Inspector" className="flex h-96 shrink-0 flex-col border-t bg-panel md:h-[46%]">
      <div className="flex shrink-0 flex-wrap items-center gap-x-2 gap-y-1 border-b py-1.5 pr-2 pl-4">
        <h2 className="font-semibold">{title}</h2>
        <Status status={status} />
        <span className="mr-auto flex flex-wrap gap-x-3 pl-1 text-soft">{facts}</span>
        {actions}
        <Button look="quiet" icon={X} aria-label="Close the inspector" onClick={onClose} />
      </div>
      {children}
    </section>
  );
}
