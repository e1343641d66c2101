import clsx from "clsx";
import { type ReactNode, useId } from "react";
import { NumberInput } from "@/components/ui/number-field";
import type { Key } from "./entry-schema";

const EXAMPLES: Record<string, string> = {
  args: '["${input}", "${output}"]',
  chart: "{type: bar, x: region, y: margin}",
  choices: "[a, b]",
  timeout: "15m",
  validity: "1d",
};

export function Labelled({ label, children }: { label: string; children(id: string): ReactNode }) {
  const id = useId();
  return (
    <div className="grid grid-cols-[6.5rem_minmax(0,1fr)] items-baseline gap-2">
      <label htmlFor={id} className="truncate font-medium">
        {label}
      </label>
      {children(id)}
    </div>
  );
}

type FieldProps = { field: Key; text: string; list?: string; onChange(text: string): void };

export function KeyField({ field: { name, form, options }, text, list, onChange }: FieldProps) {
  const shared = {
    value: text,
    className: clsx("control placeholder:text-soft", form === "yaml" && !options && "font-mono text-xs"),
    onChange: ({ target }: { target: { value: string } }) => onChange(target.value),
  };
  return (
    <Labelled label={name}>
      {(id) =>
        options ? (
          <select id={id} {...shared}>
            {[...new Set([...(["type", "kind"].includes(name) ? [] : [""]), ...options, text])].map((option) => (
              <option key={option}>{option}</option>
            ))}
          </select>
        ) : form === "number" ? (
          <NumberInput id={id} {...shared} />
        ) : text.includes("\n") ? (
          <textarea id={id} {...shared} rows={4} />
        ) : (
          <input id={id} {...shared} list={list} placeholder={EXAMPLES[name]} autoComplete="off" spellCheck={false} />
        )
      }
    </Labelled>
  );
}

type Props = {
  keys: Key[];
  usual: string[];
  textOf(key: Key): string;
  isSet(key: Key): boolean;
  onChange(name: string, text: string): void;
};

/** The `usual` keys and those that are set come first. The others are collapsed. */
export function KeyFields({ keys, usual, textOf, isSet, onChange }: Props) {
  const first = [...usual.flatMap((name) => keys.find((key) => key.name === name) ?? []), ...keys.filter(isSet)];
  const fields = (some: Key[]) =>
    [...new Set(some)].map((key) => (
      <KeyField key={key.name} field={key} text={textOf(key)} onChange={(text) => onChange(key.name, text)} />
    ));
  return (
    <>
      {fields(first)}
      <details>
        <summary className="w-fit cursor-pointer text-soft">More keys</summary>
        <div className="flex flex-col gap-2 pt-2">{fields(keys.filter((key) => !first.includes(key)))}</div>
      </details>
    </>
  );
}
