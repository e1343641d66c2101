import clsx from "clsx";
import { type ComponentProps, useId, useState } from "react";
import { type NumberFormat, numberToText, readNumber } from "@/server/domain/number-text";
import { ErrorText } from "./notices";

/**
 * The input for every number. It is a text input, because the browser's number input drops commas, signs and half-typed
 * text. Its state is the text, which `readNumber` parses. It does not request a decimal keypad, since those have no
 * minus key.
 */
export function NumberInput(props: Omit<ComponentProps<"input">, "type">) {
  return (
    <input
      type="text"
      autoComplete="off"
      spellCheck={false}
      {...props}
      className={clsx("tabular-nums placeholder:text-soft", props.className ?? "control")}
    />
  );
}

type Props = Omit<ComponentProps<"input">, "type" | "value" | "onChange"> & {
  label: string;
  /** Shows the label only to screen readers, for when the surrounding text already names the field. */
  hidesLabel?: boolean;
  format?: NumberFormat;
};

type TextProps = Props & { text: string; onChange(text: string): void };

/** A labelled number with its unit, for a form that stores the text. An error is shown once the field loses focus. */
function NumberField({ label, hidesLabel, format, text, onChange, ...rest }: TextProps) {
  const id = useId();
  const [isTyping, setTyping] = useState(false);
  const problem = isTyping ? undefined : readNumber(text, format).problem;
  return (
    <div className="flex min-w-0 flex-col gap-1">
      <label htmlFor={id} className={hidesLabel ? "sr-only" : "font-medium"}>
        {label}
      </label>
      <span className="flex items-center gap-1.5">
        <NumberInput
          {...rest}
          id={id}
          value={text}
          aria-invalid={problem !== undefined}
          aria-describedby={problem && `${id}-error`}
          onChange={({ target }) => {
            setTyping(true);
            onChange(target.value);
          }}
          onBlur={(event) => {
            setTyping(false);
            rest.onBlur?.(event);
          }}
        />
        {format?.unit && <span className="shrink-0 text-soft">{format.unit}</span>}
      </span>
      <ErrorText id={`${id}-error`} error={problem && `${label} ${problem}`} />
    </div>
  );
}

/**
 * A NumberField for a number that takes effect immediately and that something else may also change, such as a draggable
 * line. `onChange` gets only valid numbers. The typed text is kept until `value` changes elsewhere.
 */
export function LiveNumberField({
  value,
  onChange,
  ...rest
}: Props & { value: number; onChange(value: number): void }) {
  const [typed, setTyped] = useState<{ text: string; value: number; isTyping: boolean }>();
  const isCurrent = typed && (typed.isTyping || typed.value === value);
  return (
    <NumberField
      {...rest}
      text={isCurrent ? typed.text : numberToText(value, rest.format)}
      onChange={(text) => {
        const read = readNumber(text, rest.format).value;
        setTyped({ text, value: read ?? value, isTyping: true });
        if (read !== undefined) onChange(read);
      }}
      onBlur={(event) => {
        setTyped(typed && { ...typed, isTyping: false });
        rest.onBlur?.(event);
      }}
    />
  );
}
