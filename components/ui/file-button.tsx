import { Upload } from "lucide-react";
import { useRef } from "react";
import type { Role } from "@/server/domain/roles";
import { Button } from "./button";

type Props = { label: string; node: string; needs?: Role; unavailable?: string | false; onPick(file: File): void };

export function FileButton({ label, node, onPick, ...button }: Props) {
  const input = useRef<HTMLInputElement>(null);
  return (
    <>
      <Button {...button} icon={Upload} onClick={() => input.current?.click()}>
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
          // Otherwise the same file, once corrected, could not be picked again.
          target.value = "";
        }}
      />
    </>
  );
}
