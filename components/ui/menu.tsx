import * as Radix from "@radix-ui/react-dropdown-menu";
import type { LucideIcon } from "lucide-react";
import { lackingRole, useMe } from "@/components/account/use-me";
import type { Role } from "@/server/domain/roles";
import { Button } from "./button";
import { useSingleAction, WORKING } from "./use-single-action";

/** As for a Button: `needs` is a role, and if `act` returns a promise, the menu's actions wait until it settles. */
export type MenuItem =
  { label: string; act(): unknown; unavailable?: string | false; needs?: Role } | false | undefined;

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
  const role = useMe()?.role;
  const { isWorking, run } = useSingleAction();
  const shown = items
    .flatMap((item) => item || [])
    .map((item) => ({
      ...item,
      unavailable: (item.needs && lackingRole(role, item.needs)) || item.unavailable || (isWorking && WORKING),
    }));
  return (
    <Radix.Root modal={false}>
      <Radix.Trigger asChild>
        <Button icon={icon} aria-label={label}>
          {showsLabel ? label : undefined}
        </Button>
      </Radix.Trigger>
      <Radix.Portal>
        <Radix.Content align="end" sideOffset={4} className="card z-30 min-w-48 p-1 shadow-lg">
          {shown.map((item) => (
            <Radix.Item
              key={item.label}
              disabled={Boolean(item.unavailable)}
              onSelect={() => run(item.act)}
              className="cursor-pointer rounded px-2 py-1.5 outline-none data-disabled:cursor-not-allowed data-highlighted:bg-hover data-disabled:text-soft"
            >
              {item.label}
              {item.unavailable && <span className="block text-[11px]">{item.unavailable}</span>}
            </Radix.Item>
          ))}
        </Radix.Content>
      </Radix.Portal>
    </Radix.Root>
  );
}
