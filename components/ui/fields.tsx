import { type ComponentProps, type ReactNode, useEffect, useId, useRef, useState } from "react";
import { TextBox } from "./text-box";

const TYPING_PAUSE_MS = 200;

export function Check({
  label,
  checked,
  onChange,
}: {
  label: string;
  checked: boolean;
  onChange(checked: boolean): void;
}) {
  return (
    <label className="flex min-h-6 cursor-pointer items-center gap-1.5 whitespace-nowrap">
      <input type="checkbox" checked={checked} onChange={({ target }) => onChange(target.checked)} />
      {label}
    </label>
  );
}

type TextProps = Omit<ComponentProps<"input">, "onChange" | "value"> & {
  label: string;
  hint?: ReactNode;
  value: string;
  onChange(value: string): void;
};

export function TextField({ label, hint, ...rest }: TextProps) {
  const id = useId();
  return (
    <div className="flex flex-col gap-1">
      <label htmlFor={id} className="font-medium">
        {label}
      </label>
      <TextBox id={id} className="control placeholder:text-soft" autoComplete="off" {...rest} />
      {hint && <p className="text-soft text-xs">{hint}</p>}
    </div>
  );
}

type ChoiceProps = {
  label: string;
  value?: string;
  options: readonly (string | readonly [value: string, text: string])[];
  none?: string;
  onChange(value: string | undefined): void;
};

/** A small select. `none` is the label of the empty choice, if there is one. */
export function Choice({ label, value = "", options, none, onChange }: ChoiceProps) {
  return (
    <select
      aria-label={label}
      title={label}
      className="control-small max-w-56"
      value={value}
      onChange={({ target }) => onChange(target.value || undefined)}
    >
      {none !== undefined && <option value="">{none}</option>}
      {options
        .map((option) => (typeof option === "string" ? [option, option] : option))
        .map(([each, text]) => (
          <option key={each} value={each}>
            {text}
          </option>
        ))}
    </select>
  );
}

/** Debounces the typed text, so that not every keystroke costs a request. */
export function SearchBox({
  label,
  value = "",
  onChange,
}: {
  label: string;
  value?: string;
  onChange(value: string | undefined): void;
}) {
  const [typed, setTyped] = useState<string>();
  const timer = useRef<ReturnType<typeof setTimeout>>(undefined);
  useEffect(() => () => clearTimeout(timer.current), []);
  useEffect(() => setTyped((now) => (now === value ? undefined : now)), [value]);
  return (
    <input
      type="search"
      aria-label={label}
      placeholder={label}
      className="control-small w-40"
      value={typed ?? value}
      onChange={({ target: { value: text } }) => {
        setTyped(text);
        clearTimeout(timer.current);
        timer.current = setTimeout(() => onChange(text || undefined), TYPING_PAUSE_MS);
      }}
    />
  );
}
