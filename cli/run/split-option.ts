import { Refusal } from "@/server/domain/errors";

/** The two sides of an option's `name=text`. `usage` begins the refusal of any other form, such as "--set takes node=value". */
export function splitOption(option: string, usage: string): [name: string, text: string] {
  const [, name, text = ""] = /^([^=]+)=(.*)$/s.exec(option) ?? [];
  if (!name) throw new Refusal("invalid_request", `${usage}, not "${option}".`);
  return [name, text];
}

/** The filter that `--where column=value` options give. Several values of one column are alternatives. */
export function whereOptions(options: string[]): Record<string, string[]> {
  const conditions = new Map<string, string[]>();
  for (const option of options) {
    const [column, value] = splitOption(option, "--where takes column=value");
    conditions.set(column, [...(conditions.get(column) ?? []), value]);
  }
  return Object.fromEntries(conditions);
}
