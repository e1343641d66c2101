import type { ReadableStream } from "node:stream/web";
import type { z } from "zod";
import type { Route } from "@/server/contracts/routes";
import { messageOf, Refusal } from "@/server/domain/errors";
import { membersOf, parseExact } from "@/server/domain/json-text";
import { clipped, counted, listed } from "@/server/domain/wording";
import { limited, refuseOversize } from "@/server/nodes/uploads";
import { MAX_VALUE_BYTES } from "@/server/versions/value-versions";
import { refuseOversizeBody } from "./body-limits";

const MAX_SIGN_IN_BYTES = 4096;
/** Matches what JSON.parse may alter: a whole number written as a float, many digits, and the order of numeric keys. */
const MAY_BE_INEXACT = /\d[eE]|\.0+(?!\d)|\d[\d.]{15}|"\d+"\s*:|\\u003/;

const issueMessage: z.core.$ZodErrorMap = (issue) => {
  if (issue.code === "invalid_type" && issue.input === undefined) return "It is required";
  if (issue.code === "too_big" && issue.origin === "array")
    return `It may have ${counted(Number(issue.maximum), "item")} at most`;
  if (issue.code !== "unrecognized_keys") return undefined;
  return `Unrecognized key${issue.keys.length > 1 ? "s" : ""}: ${listed(issue.keys.map((key) => `"${clipped(key, 100)}"`))}`;
};

/** If a value matches one of a union's forms and is only too large, reports that form's limit. */
function causesOf(issue: z.core.$ZodIssue): z.core.$ZodIssue[] {
  const form =
    issue.code === "invalid_union" && issue.errors.find((each) => each.every(({ code }) => code === "too_big"));
  return form ? form.map((inner) => ({ ...inner, path: [...issue.path, ...inner.path] })) : [issue];
}

function validated(schema: z.ZodType, input: unknown, whole: string): unknown {
  const parsed = schema.safeParse(input, { error: issueMessage });
  if (parsed.success) return parsed.data;
  const issues = parsed.error.issues.slice(0, 5).flatMap(causesOf);
  const placeOf = (path: PropertyKey[]) => path.map((step) => clipped(String(step), 100)).join(".") || whole;
  throw new Refusal("invalid_request", issues.map(({ path, message }) => `${placeOf(path)}: ${message}.`).join(" "));
}

export function bytesOf(request: Request): AsyncIterable<Uint8Array> | Uint8Array[] {
  refuseOversize(Number(request.headers.get("content-length")));
  return (request.body as ReadableStream | null)?.values({ preventCancel: true }) ?? [];
}

/** Otherwise a client that is still sending would get a broken connection instead of the error response. */
export async function drainBody(request: Request): Promise<void> {
  if (!request.bodyUsed || request.body?.locked) return;
  for await (const _ of limited(bytesOf(request)));
}

/** Replaces JSON.parse's values at this path with exact ones, wherever parsing lost information. */
function withExact(parsed: unknown, text: string, [step, ...rest]: string[]): unknown {
  if (step === undefined) return parseExact(text);
  if (typeof parsed !== "object" || parsed === null || Array.isArray(parsed) !== (step === "[]")) return parsed;
  for (const [key, member] of new Map(membersOf(text))) {
    if (step !== key && step !== "*" && step !== "[]") continue;
    Object.defineProperty(parsed, key, { value: withExact(Reflect.get(parsed, key), member, rest) });
  }
  return parsed;
}

function asJson<T>(read: () => T): T {
  try {
    return read();
  } catch (error) {
    throw new Refusal("invalid_request", `The body is not JSON in UTF-8: ${messageOf(error)}.`);
  }
}

async function jsonBody(request: Request, schema: z.ZodType, { root, exactAt = [] }: Route): Promise<unknown> {
  const maxBytes = root ? MAX_SIGN_IN_BYTES : MAX_VALUE_BYTES;
  const tooLarge = new Refusal(
    "too_large",
    `This body may be ${maxBytes >= 2 ** 20 ? `${maxBytes / 2 ** 20} MiB` : `${maxBytes} bytes`} at most. Upload larger data as a file.`,
  );
  if (Number(request.headers.get("content-length")) > maxBytes) throw tooLarge;
  const chunks: Uint8Array[] = [];
  let size = 0;
  for await (const chunk of bytesOf(request)) {
    size += chunk.length;
    if (size > maxBytes) throw tooLarge;
    chunks.push(chunk);
  }
  const text = asJson(() => new TextDecoder("utf-8", { fatal: true }).decode(Buffer.concat(chunks)) || "{}");
  const body: unknown = asJson(() => JSON.parse(text));
  refuseOversizeBody(schema, body);
  const plain = validated(schema, body, "body");
  // Exact parsing is the most expensive step, so it waits until the rest of the body is known to be valid.
  if (exactAt.length === 0 || !MAY_BE_INEXACT.test(text)) return plain;
  for (const path of exactAt) asJson(() => withExact(body, text, path.split(".")));
  return validated(schema, body, "body");
}

/** A request's query and body, checked against its route. */
export async function readRequest(route: Route, request: Request): Promise<{ query: unknown; body: unknown }> {
  const url = new URL(request.url);
  // Postgres cannot even compare text that contains a NUL.
  if (url.pathname.includes("%00")) throw new Refusal("not_found", "An id or a name cannot contain a NUL character.");
  const names = Object.keys(route.headers?.shape ?? {});
  if (route.headers)
    validated(
      route.headers,
      Object.fromEntries(names.map((name) => [name, request.headers.get(name) ?? undefined])),
      "headers",
    );
  return {
    query:
      route.query &&
      validated(
        route.query,
        Object.fromEntries(
          [...url.searchParams.keys()]
            .map((key) => [key, url.searchParams.getAll(key)] as const)
            .map(([key, all]) => [key, all.length > 1 ? all : all[0]]),
        ),
        "query",
      ),
    body: typeof route.body === "object" ? await jsonBody(request, route.body, route) : undefined,
  };
}
