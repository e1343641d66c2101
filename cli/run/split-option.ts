import { Refusal } from "@/server/domain/errors";

/** The two sides of an option's `name=text`. `usage` begins the refusal of any other form, such as "--set takes node=value". */
export function splitOption(option: string, usage: string): [name: string, text: string] {
  const [, name, text = ""] = /^([^=]+)=(.*)$/s.exec(option) ?? [];
  if (!name) throw new Refusal("invalid_request", `${usage}, not "${option}".`);
  return [name, text];
}
