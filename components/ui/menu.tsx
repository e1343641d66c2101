import * as Radix from "@radix-ui/react-dropdown-menu";
import { Check, type LucideIcon } from "lucide-react";
import { missingRoleReason, useMe } from "@/components/account/use-me";
import type { Role } from "@/server/domain/roles";
import { Button } from "./button";
import { useSingleAction, WORKING } from "./use-single-action";

type Item = {
  label: string;
  /** If it returns a promise, the menu's actions wait until that settles. */
  act(): unknown;
  unavailable?: string | false;
  /** The role that the action needs. For anyone else it is disabled, with the reason. */
  needs?: Role;
  /** Makes it a checkbox, which leaves the menu open. */
  checked?: boolean;
};

export type MenuItem = Item | false | undefined;

const ITEM_CLASS =
  "cursor-pointer rounded px-2 py-1.5 outline-none data-disabled:cursor-not-allowed data-highlighted:bg-hover data-disabled:text-soft";

function CheckItem({ label, checked, act }: Item) {
  return (
    <Radix.CheckboxItem
      checked={checked}
      onCheckedChange={act}
      onSelect={(event) => event.preventDefault()}
      className={`${ITEM_CLASS} flex items-center gap-2`}
    >
      <Check size={14} aria-hidden className={checked ? "text-accent" : "invisible"} />
      {label}
    </Radix.CheckboxItem>
  );
}

export function Menu({
  label,
  icon,
  showsLabel,
  note,
  items,
}: {
  label: string;
  icon: LucideIcon;
  showsLabel?: boolean;
  /** Shown above the items. */
  note?: string;
  items: MenuItem[];
}) {
  const role = useMe()?.role;
  const { isWorking, run } = useSingleAction();
  const shown = items
    .flatMap((item) => item || [])
    .map((item) => ({
      ...item,
      unavailable: (item.needs && missingRoleReason(role, item.needs)) || item.unavailable || (isWorking && WORKING),
    }));
  return (
    <Radix.Root modal={false}>
      <Radix.Trigger asChild>
        <Button icon={icon} aria-label={label}>
          {showsLabel ? label : undefined}
        </Button>
      </Radix.Trigger>
      <Radix.Portal>
        <Radix.Content
          align="end"
          sideOffset={4}
          className="card z-30 max-h-(--radix-dropdown-menu-content-available-height) min-w-48 overflow-y-auto p-1 shadow-lg"
        >
          {note && <Radix.Label className="max-w-56 px-2 py-1.5 text-soft text-xs">{note}</Radix.Label>}
          {shown.map((item) =>
            item.checked !== undefined ? (
              <CheckItem key={item.label} {...item} />
            ) : (
              <Radix.Item
                key={item.label}
                disabled={Boolean(item.unavailable)}
                onSelect={() => run(item.act)}
                className={ITEM_CLASS}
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
