import * as Radix from "@radix-ui/react-dialog";
import type { ReactNode } from "react";
import { Button } from "./button";

type Props = {
  title: string;
  description: string;
  onClose(): void;
  onSubmit(): void;
  actions: ReactNode;
  children?: ReactNode;
};

/** A form over the page. It is open for as long as it is rendered. */
export function FormDialog({ title, description, onClose, onSubmit, actions, children }: Props) {
  return (
    <Radix.Root open onOpenChange={onClose}>
      <Radix.Portal>
        <Radix.Overlay className="fixed inset-0 z-20 grid items-start justify-items-center overflow-y-auto bg-scrim p-4 sm:pt-[10vh]">
          <Radix.Content className="w-full max-w-md rounded-lg border bg-panel p-5 shadow-xl">
            <Radix.Title className="wrap-anywhere font-semibold text-[15px]">{title}</Radix.Title>
            <Radix.Description className="mt-1 text-soft">{description}</Radix.Description>
            <form
              noValidate
              className="mt-4 flex flex-col gap-3"
              onSubmit={(event) => {
                event.preventDefault();
                onSubmit();
              }}
            >
              {children}
              <div className="mt-2 flex justify-end gap-2">
                <Button onClick={onClose}>Close</Button>
                {actions}
              </div>
            </form>
          </Radix.Content>
        </Radix.Overlay>
      </Radix.Portal>
    </Radix.Root>
  );
}
