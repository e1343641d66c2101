import { FormDialog } from "@/components/ui/dialog";

type Props = { title: string; description: string; secret: string; onClose(): void };

/** Shows a secret once, so that it can be copied. */
export function SecretDialog({ secret, ...dialog }: Props) {
  return (
    <FormDialog {...dialog}>
      <input
        readOnly
        aria-label="Copy this"
        className="control font-mono text-xs"
        value={secret}
        onFocus={({ target }) => target.select()}
      />
    </FormDialog>
  );
}
