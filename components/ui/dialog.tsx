import * as Radix from "@radix-ui/react-dialog";
import { useMutation } from "@tanstack/react-query";
import clsx from "clsx";
import { type ReactNode, useState } from "react";
import { useRoleRefusal } from "@/components/account/use-me";
import type { Role } from "@/server/domain/roles";
import { Button } from "./button";
import { ErrorText } from "./notices";
import { mayDiscard, useUnsavedWork } from "./unsaved-work";
import { useSingleAction, WORKING } from "./use-single-action";

type Props = {
  title: string;
  description: string;
  onClose(): void;
  onSubmit?(): void;
  actions?: ReactNode;
  wide?: boolean;
  children?: ReactNode;
};

/** A modal form that is open for as long as it is rendered. Once a field has changed, closing asks for confirmation. */
export function FormDialog({ title, description, onClose, onSubmit, actions, wide, children }: Props) {
  const [isChanged, setChanged] = useState(false);
  const work = isChanged && `What you entered in "${title}"`;
  useUnsavedWork(work);
  const close = () => (work ? void mayDiscard([work]).then((may) => may && onClose()) : onClose());
  return (
    <Radix.Root open onOpenChange={close}>
      <Radix.Portal>
        <Radix.Overlay className="fixed inset-0 z-20 grid items-start justify-items-center overflow-y-auto bg-scrim p-4 sm:pt-[10vh]">
          <Radix.Content
            className={clsx("w-full min-w-0 rounded-lg border bg-panel p-5 shadow-xl", wide ? "max-w-4xl" : "max-w-md")}
          >
            <Radix.Title className="wrap-anywhere font-semibold text-[15px]">{title}</Radix.Title>
            <Radix.Description className="mt-1 text-soft">{description}</Radix.Description>
            <form
              noValidate
              className="mt-4 flex flex-col gap-3"
              onChange={() => setChanged(onSubmit !== undefined)}
              onSubmit={(event) => {
                event.preventDefault();
                event.stopPropagation();
                onSubmit?.();
              }}
            >
              {children}
              <div className="mt-2 flex justify-end gap-2">
                <Button onClick={close}>Close</Button>
                {actions}
              </div>
            </form>
          </Radix.Content>
        </Radix.Overlay>
      </Radix.Portal>
    </Radix.Root>
  );
}

type ActionProps = Omit<Props, "onSubmit" | "actions"> & {
  verb: string;
  danger?: boolean;
  unavailable?: string | false;
  /** The role that the action needs. */
  needs?: Role;
  /** The action leads to another view, so success does not call `onClose`. */
  staysOpen?: boolean;
  act(): Promise<unknown>;
};

/** A form with one action. It closes on success, and otherwise stays open with the error and the typed values. */
export function ActionDialog({ verb, danger, unavailable, needs, staysOpen, act, children, ...rest }: ActionProps) {
  const action = useMutation({ mutationFn: act, onSuccess: staysOpen ? undefined : rest.onClose });
  const { isWorking, run } = useSingleAction();
  const roleRefusal = useRoleRefusal(needs ?? "viewer");
  const blocked = roleRefusal || unavailable || (isWorking && WORKING);
  return (
    <FormDialog
      {...rest}
      onSubmit={() => blocked || run(action.mutateAsync)}
      actions={
        <Button type="submit" variant={danger ? "danger" : "primary"} unavailable={blocked}>
          {verb}
        </Button>
      }
    >
      {/* Clear the error on a change, since it was about the form's previous values. */}
      <div className="contents" onChange={() => action.isError && action.reset()}>
        {children}
      </div>
      <ErrorText error={action.error} />
    </FormDialog>
  );
}
