import clsx from "clsx";
import type { LucideIcon } from "lucide-react";
import type { ComponentProps, MouseEvent } from "react";
import { useRoleRefusal } from "@/components/account/use-me";
import type { Role } from "@/server/domain/roles";
import { useSingleAction, WORKING } from "./use-single-action";

const VARIANTS = {
  primary: "bg-accent text-on-accent hover:opacity-90",
  danger: "bg-failed text-on-accent hover:opacity-90",
  plain: "border bg-panel hover:bg-hover",
  quiet: "text-soft hover:bg-hover hover:text-ink",
};

type Variant = keyof typeof VARIANTS;

export function buttonClass(variant: Variant = "plain"): string {
  return clsx(
    "inline-flex h-7 shrink-0 cursor-pointer items-center justify-center gap-1.5 whitespace-nowrap rounded-md px-2.5 font-medium",
    "aria-disabled:cursor-not-allowed aria-disabled:opacity-50",
    VARIANTS[variant],
  );
}

type Props = Omit<ComponentProps<"button">, "disabled" | "onClick"> & {
  variant?: Variant;
  icon?: LucideIcon;
  /** Why the button cannot be used now. It stays focusable, so that the reason can be read. */
  unavailable?: string | false;
  /** The role that the action needs. For anyone else the button is disabled, with the reason. */
  needs?: Role;
  /** Every click in a rapid series counts, as for Undo. */
  repeats?: boolean;
  /** The button removes a list item, after which the next item's button is under the pointer. */
  removes?: boolean;
  /** Return the work's promise, such as `mutateAsync()`, and the button ignores clicks until it settles. */
  onClick?(event: MouseEvent<HTMLButtonElement>): unknown;
};

/** Shared by all buttons, because a fast action may put another button under the second click of a double click. */
let lastClickStartedWork = false;

export function Button(props: Props) {
  return props.needs ? <ButtonForRole {...props} /> : <BaseButton {...props} />;
}

function ButtonForRole(props: Props) {
  return <BaseButton {...props} unavailable={useRoleRefusal(props.needs) ?? props.unavailable} />;
}

function BaseButton({
  variant,
  icon: Icon,
  unavailable,
  needs,
  repeats,
  removes,
  className,
  children,
  onClick,
  title,
  ...rest
}: Props) {
  const { isWorking, run } = useSingleAction();
  const reason = unavailable || (isWorking && WORKING);
  function click(event: MouseEvent<HTMLButtonElement>): void {
    if (reason || (event.detail > 1 && lastClickStartedWork && !repeats)) event.preventDefault();
    else
      lastClickStartedWork =
        run(() => onClick?.(event)) || removes === true || needs !== undefined || rest.type === "submit";
  }
  return (
    <button
      type="button"
      className={clsx(buttonClass(variant), !children && "w-7 px-0!", className)}
      aria-disabled={reason ? true : undefined}
      title={reason || title || rest["aria-label"]}
      onClick={click}
      {...rest}
    >
      {Icon && <Icon size={14} aria-hidden />}
      {children}
    </button>
  );
}
