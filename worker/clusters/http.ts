import { setTimeout as sleep } from "node:timers/promises";
import { messageOf } from "@/server/domain/errors";
import { clipped } from "@/server/domain/wording";

const TRIES = 6;
const FIRST_PAUSE_MS = 500;
const LONGEST_PAUSE_MS = 60_000;
const ANSWER_WITHIN_MS = 120_000;
const NO_CONNECTION = /^(ECONNREFUSED|ENOTFOUND|EAI_AGAIN|E(HOST|NET)UNREACH|UND_ERR_CONNECT_TIMEOUT)$/;

export class ClusterError extends Error {
  constructor(
    message: string,
    readonly status?: number,
    /** The request was not carried out, and another server of the same cluster may be the active one. */
    readonly isElsewhere = false,
  ) {
    super(message);
  }
}

export type HttpOptions = {
  method?: string;
  headers?: Record<string, string>;
  json?: unknown;
  body?: Blob | URLSearchParams;
  /** The request is idempotent, so it is also retried when no response arrived. True by default for a GET. */
  isRepeatable?: boolean;
  /** Other servers are available as fallbacks, so a server that is down is not retried. */
  hasOthers?: boolean;
};

/** Returns the body of a successful response. Retries a busy server after the delay that it asks for. */
export async function requestText(
  url: string,
  { method = "GET", headers, json, body, hasOthers, isRepeatable = method === "GET" }: HttpOptions = {},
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
      const wasNotSent = NO_CONNECTION.test((error as { cause?: { code?: string } }).cause?.code ?? "");
      if (!isRepeatable || tries === 3 || (wasNotSent && hasOthers))
        throw new ClusterError(`${where} does not answer (${cause})`, undefined, isRepeatable || wasNotSent);
    }
    await sleep(Math.min(pauseMs, LONGEST_PAUSE_MS));
  }
}

export async function requestJson<T>(url: string, question?: HttpOptions): Promise<T> {
  return JSON.parse((await requestText(url, question)) || "{}");
}

/** For use in `catch`: turns a 404 into undefined. */
export function ifAbsent(error: unknown): undefined {
  if (error instanceof ClusterError && error.status === 404) return undefined;
  throw error;
}

/**
 * Sends requests to whichever cluster manager is active, while the others are on standby or down. The one that
 * responded last is tried first.
 */
export function withFailover(
  urls: string,
): <T>(request: (url: string, question: HttpOptions) => Promise<T>) => Promise<T> {
  let all = urls.split(",").map((url) => url.trim().replace(/\/+$/, ""));
  return async (request) => {
    const causes: string[] = [];
    for (const url of all) {
      try {
        const answer = await request(url, { hasOthers: all.length > 1 });
        all = [url, ...all.filter((other) => other !== url)];
        return answer;
      } catch (error) {
        if (!(error instanceof ClusterError && error.isElsewhere)) throw error;
        causes.push(error.message);
      }
    }
    throw new ClusterError(causes.join("; "));
  };
}
