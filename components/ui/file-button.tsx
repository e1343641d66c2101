import { Upload } from "lucide-react";
import { useRef } from "react";
import { Button } from "./button";

type Props = { label: string; node: string; onPick(file: File): void };

export function FileButton({ label, node, onPick }: Props) {
  const input = useRef<HTMLInputElement>(null);
  return (
    <>
      <Button icon={Upload} onClick={() => input.current?.click()}>
        {label}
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
