import { setTimeout as sleep } from "node:timers/promises";
import { messageOf } from "@/server/domain/errors";
import { clipped } from "@/server/domain/wording";

const TRIES = 6;
const FIRST_PAUSE_MS = 500;
const LONGEST_PAUSE_MS = 60_000;
const ANSWER_WITHIN_MS = 120_000;

export class ClusterError extends Error {
  constructor(
    message: string,
    readonly status?: number,
  ) {
    super(message);
  }
}

export type Question = {
  method?: string;
  headers?: Record<string, string>;
  json?: unknown;
  body?: Blob | URLSearchParams;
  /** A repeat does no harm, so it is also sent again when no answer came. A GET always is. */
  isRepeatable?: boolean;
};

/** The body of a successful answer. A server that is busy is asked again, as late as it says. */
export async function ask(
  url: string,
  { method = "GET", headers, json, body, isRepeatable = method === "GET" }: Question = {},
): Promise<string> {
  const where = new URL(url).origin + new URL(url).pathname;
  for (let tries = 1; ; tries++) {
    let pauseMs = FIRST_PAUSE_MS * 2 ** (tries - 1);
    try {
      const answer = await fetch(url, {
        method,
        headers: {
          accept: "application/json, text/plain",
          ...(json !== undefined && { "content-type": "application/json" }),
          ...headers,
        },
        body: json === undefined ? body : JSON.stringify(json),
        signal: AbortSignal.timeout(ANSWER_WITHIN_MS),
      });
      const text = await answer.text();
      if (answer.ok) return text;
      if (![429, 503].includes(answer.status) || tries === TRIES)
        throw new ClusterError(
          `${where} answered ${answer.status}: ${clipped(text.replace(/\s+/g, " "), 400)}`,
          answer.status,
        );
      pauseMs = Number(answer.headers.get("retry-after")) * 1000 || pauseMs;
    } catch (error) {
      if (error instanceof ClusterError) throw error;
      const cause = messageOf((error as Error).cause ?? error);
      if (!isRepeatable || tries === 3) throw new ClusterError(`${where} does not answer (${cause})`);
    }
    await sleep(Math.min(pauseMs, LONGEST_PAUSE_MS));
  }
}

export async function askJson<T>(url: string, question?: Question): Promise<T> {
  return JSON.parse((await ask(url, question)) || "{}");
}

/** For `catch`: undefined where the thing is not there. */
export function ifAbsent(error: unknown): undefined {
  if (error instanceof ClusterError && error.status === 404) return undefined;
  throw error;
}
