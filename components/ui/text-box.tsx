import { type ComponentProps, useState } from "react";

type Props = Omit<ComponentProps<"input">, "onChange" | "value"> & {
  value: string;
  rows?: number;
  onChange(value: string): void;
};

/** A one-line box, or a larger one for text with line breaks, which a one-line box would silently remove. */
export function TextBox({ value, rows = 3, onChange, ...rest }: Props) {
  // Once it is a textarea it stays one, so that deleting the last line break does not lose the focus.
  const [lineBreak, setLineBreak] = useState<string>();
  const found = /\r\n|[\r\n]/.exec(value)?.[0];
  if (found && !lineBreak) setLineBreak(found);
  if (!lineBreak) return <input {...rest} value={value} onChange={({ target }) => onChange(target.value)} />;
  return (
    <textarea
      {...(rest as ComponentProps<"textarea">)}
      rows={rows}
      title={rows === 1 ? value : rest.title}
      value={value.replace(/\r\n?/g, "\n")}
      onChange={({ target }) => onChange(target.value.replaceAll("\n", lineBreak))}
    />
  );
}
