import * as Radix from "@radix-ui/react-dropdown-menu";
import type { LucideIcon } from "lucide-react";
import { Button } from "./button";

export type MenuItem = { label: string; act(): void; unavailable?: string | false } | false | undefined;

export function Menu({
  label,
  icon,
  showsLabel,
  items,
}: {
  label: string;
  icon: LucideIcon;
  showsLabel?: boolean;
  items: MenuItem[];
}) {
  return (
    <Radix.Root modal={false}>
      <Radix.Trigger asChild>
        <Button icon={icon} aria-label={label}>
          {showsLabel ? label : undefined}
        </Button>
      </Radix.Trigger>
      <Radix.Portal>
        <Radix.Content align="end" sideOffset={4} className="card z-30 min-w-48 p-1 shadow-lg">
          {items.map(
            (item) =>
              item && (
                <Radix.Item
                  key={item.label}
                  disabled={Boolean(item.unavailable)}
                  onSelect={item.act}
                  className="cursor-pointer rounded px-2 py-1.5 outline-none data-disabled:cursor-not-allowed data-highlighted:bg-hover data-disabled:text-soft"
                >
                  {item.label}
                  {item.unavailable && <span className="block text-[11px]">{item.unavailable}</span>}
                </Radix.Item>
              ),
          )}
        </Radix.Content>
      </Radix.Portal>
    </Radix.Root>
  );
}
