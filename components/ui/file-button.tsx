import { Upload } from "lucide-react";
import { useRef } from "react";
import { Button } from "./button";

type Props = { label: string; node: string; busy?: boolean; onPick(file: File): void };

export function FileButton({ label, node, busy, onPick }: Props) {
  const input = useRef<HTMLInputElement>(null);
  return (
    <>
      <Button icon={Upload} unavailable={busy && "The upload is under way"} onClick={() => input.current?.click()}>
        {busy ? "Uploading…" : label}
      </Button>
      <input
        ref={input}
        type="file"
        hidden
        aria-label={`File for ${node}`}
        onChange={({ target }) => {
          const [file] = target.files ?? [];
          if (file) onPick(file);
          // Otherwise the same file, mended, could not be picked again.
          target.value = "";
        }}
      />
    </>
  );
}
