import type { z } from "zod";
import type { Mistake } from "./mistake";
import { suggest } from "./suggest";

const EXPECTED: Record<string, string> = {
  string: "text",
  number: "a number",
  int: "a whole number",
  boolean: "true or false",
  array: "a list, such as [a, b]",
  object: "keys with values",
  record: "names with their definitions",
};

/** Rewords zod's issues for someone who writes YAML. A message given in the schema takes precedence. */
export const issueMessage: z.core.$ZodErrorMap = (issue) => {
  switch (issue.code) {
    case "unrecognized_keys": {
      const known = Object.keys((issue.inst as z.ZodObject).shape);
      return issue.keys.map((key) => `Unknown key "${key}". ${suggest(key, known)}`).join("\0");
    }
    case "invalid_type": {
      const expected = EXPECTED[issue.expected] ?? issue.expected;
      return issue.input === undefined ? `This key is missing. Add it, with ${expected}.` : `Expected ${expected}.`;
    }
    case "invalid_value":
      return `"${issue.input}" is not known here. ${suggest(String(issue.input), issue.values.map(String))}`;
    case "invalid_union": {
      if (!Array.isArray(issue.options)) return undefined;
      const given = (issue.input as { type?: unknown }).type;
      const advice = suggest(String(given ?? ""), issue.options.map(String));
      return given === undefined ? `A node needs a type. ${advice}` : `"${given}" is not a node type. ${advice}`;
    }
    case "invalid_key":
      return issue.issues[0]?.message;
    default:
      return undefined;
  }
};

export function shapeMistakes(error: z.ZodError): Mistake[] {
  return error.issues.flatMap((issue) => {
    if (issue.code !== "unrecognized_keys") {
      const key = issue.path.findLast((step) => typeof step === "string");
      return [{ path: issue.path, message: key ? `${key}: ${issue.message}` : issue.message }];
    }
    const messages = issue.message.split("\0");
    return issue.keys.map((key, index) => ({ path: [...issue.path, key], message: messages[index] ?? issue.message }));
  });
}
