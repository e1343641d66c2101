import { Refusal } from "@/server/domain/errors";

/**
 * Splits an option of the form `name=text`. `usage` starts the error for any other form, for example "--set takes
 * node=value".
 */
export function splitOption(option: string, usage: string): [name: string, text: string] {
  const [, name, text = ""] = /^([^=]+)=(.*)$/s.exec(option) ?? [];
  if (!name) throw new Refusal("invalid_request", `${usage}, not "${option}".`);
  return [name, text];
}

/** The filter built from `--where column=value` options. Several values for one column are alternatives. */
export function whereOptions(options: string[]): Record<string, string[]> {
  const conditions = new Map<string, string[]>();
  for (const option of options) {
    const [column, value] = splitOption(option, "--where takes column=value");
    conditions.set(column, [...(conditions.get(column) ?? []), value]);
  }
  return Object.fromEntries(conditions);
}
