import { clipped } from "@/server/domain/wording";

export const quoted = (text: string) => JSON.stringify(clipped(text, 60));

/** The error for an ambiguous file. It gives the cause, and the option that resolves it. */
export function ambiguityError(cause: string, option: string, answers: string[]): Error {
  const given = answers.map((answer) => `{${option}: ${JSON.stringify(answer)}}`).join(" or ");
  return new Error(
    `${cause}. Or say how to read it: in the upload's preview, with --read, or under the node's read, as ${given}`,
  );
}
