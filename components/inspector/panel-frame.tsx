import clsx from "clsx";
import { Maximize2, Minimize2, X } from "lucide-react";
import { type ComponentProps, type ReactNode, useEffect, useRef, useState } from "react";
import { Button } from "@/components/ui/button";
import { useDivider } from "@/components/ui/divider";
import { isNarrowScreen } from "@/components/ui/narrow-screen";
import { Status, type StatusName } from "@/components/ui/status";

type Props = ComponentProps<"section"> & {
  title: string;
  status?: StatusName;
  tabs?: ReactNode;
  facts?: ReactNode;
  actions?: ReactNode;
  onClose(): void;
};

export function PanelFrame({ title, status, tabs, facts, actions, onClose, children, ...rest }: Props) {
  const [isLarge, setLarge] = useState(false);
  const { divider, style } = useDivider("inspector", "top");
  const panel = useRef<HTMLElement>(null);
  // On a narrow screen the page is one long column, and the inspector opens below its end.
  useEffect(() => {
    if (isNarrowScreen()) panel.current?.scrollIntoView({ block: "nearest" });
  }, []);
  return (
    <>
      {!isLarge && divider}
      <section
        ref={panel}
        style={style}
        aria-label="Inspector"
        className={clsx(
          "flex flex-col bg-panel",
          isLarge ? "absolute inset-0 z-10" : "h-[28rem] shrink-0 border-t md:h-(--size,48%) md:max-h-[80%]",
        )}
        {...rest}
      >
        <div className="flex shrink-0 flex-wrap items-center gap-x-2 gap-y-1 border-b py-1.5 pr-2 pl-4">
          <h2 className="font-semibold">{title}</h2>
          {status && <Status status={status} />}
          {tabs}
          <span className="mr-auto flex flex-wrap gap-x-3 pl-1 text-soft">{facts}</span>
          {actions}
          <Button
            variant="quiet"
            className="max-md:hidden"
            icon={isLarge ? Minimize2 : Maximize2}
            aria-label={isLarge ? "Shrink the inspector" : "Enlarge the inspector"}
            onClick={() => setLarge(!isLarge)}
          />
          <Button variant="quiet" icon={X} aria-label="Close the inspector" onClick={onClose} />
        </div>
        {children}
      </section>
    </>
  );
}
