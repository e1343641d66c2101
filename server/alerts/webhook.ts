import { createHmac } from "node:crypto";
import type { AlertEvent } from "@/server/contracts/project-file";

export type AlertMessage = {
  event: AlertEvent;
  kind: "run" | "sweep" | "study" | "schedule" | "approval" | "publishing";
  id: string;
  pipeline: string;
  title: string;
  cause?: string;
  link: string;
};

const TIMEOUT_MS = 10_000;

/**
 * Slack reads `text`, Teams reads the card, and a program reads `data`. In neither chat can a name become a link or a
 * mention.
 */
export function bodyOf(news: AlertMessage): string {
  const { title, cause, link } = news;
  const lines = [title, cause ?? []].flat();
  const escaped = lines.map((line) => line.replaceAll("&", "&amp;").replaceAll("<", "&lt;").replaceAll(">", "&gt;"));
  const content = {
    $schema: "http://adaptivecards.io/schemas/adaptive-card.json",
    type: "AdaptiveCard",
    version: "1.2",
    // Unlike a TextBlock, a TextRun is not rendered as Markdown.
    body: lines.map((text) => ({ type: "RichTextBlock", inlines: [{ type: "TextRun", text }] })),
    actions: [{ type: "Action.OpenUrl", title: "Open in Rookery", url: link }],
  };
  const attachments = [{ contentType: "application/vnd.microsoft.card.adaptive", contentUrl: null, content }];
  // Slack has no escape for * and _, so its formatting is turned off.
  return JSON.stringify({
    type: "message",
    text: [...escaped, link].join("\n"),
    mrkdwn: false,
    attachments,
    data: news,
  });
}

/**
 * Signs as Standard Webhooks specifies. A base64 secret, with or without the prefix whsec_, is decoded. Any other is
 * used as it is.
 */
export function signatureOf(secret: string, id: string, seconds: number, body: string): string {
  const encoded = /^whsec_(.*)$|^((?:[A-Za-z\d+/]{4})*(?:[A-Za-z\d+/]{2}==|[A-Za-z\d+/]{3}=)?)$/.exec(secret);
  const key = encoded ? Buffer.from(encoded[1] ?? encoded[2] ?? "", "base64") : secret;
  return `v1,${createHmac("sha256", key).update(`${id}.${seconds}.${body}`).digest("base64")}`;
}

/** `cause` omits the URL, which is a secret. `isFinal` means that retrying cannot help. */
export type DeliveryFailure = { cause: string; isFinal?: boolean; retryAfterMs?: number };

/** These statuses do not mean that the request itself is invalid. */
const TEMPORARY_REFUSALS = [408, 409, 423, 425, 429];

function undelivered({ status, headers }: Response): DeliveryFailure {
  const after = headers.get("retry-after") ?? "";
  const retryAfterMs = /^\d+$/.test(after) ? Number(after) * 1000 : Date.parse(after) - Date.now();
  return {
    cause: `it answered ${status}`,
    isFinal: status < 500 && !TEMPORARY_REFUSALS.includes(status),
    retryAfterMs: retryAfterMs > 0 ? retryAfterMs : undefined,
  };
}

/** Undefined if the receiver accepted the alert. */
export async function post(
  { url, secret }: { url: string; secret?: string },
  id: string,
  body: string,
): Promise<DeliveryFailure | undefined> {
  if (!/^https?:\/\//.test(url) || !URL.canParse(url))
    return { cause: "its url does not begin with http:// or https://" };
  const seconds = Math.floor(Date.now() / 1000);
  const signed = secret && { "webhook-signature": signatureOf(secret, id, seconds, body) };
  const headers = {
    "content-type": "application/json",
    "webhook-id": id,
    "webhook-timestamp": String(seconds),
    ...signed,
  };
  try {
    const answer = await fetch(url, {
      method: "POST",
      headers,
      body,
      redirect: "manual",
      signal: AbortSignal.timeout(TIMEOUT_MS),
    });
    await answer.body?.cancel();
    return answer.ok ? undefined : undelivered(answer);
  } catch (error) {
    const { name, cause } = error as Error & { cause?: { code?: string } };
    return { cause: `it did not answer (${cause?.code ?? name})` };
  }
}
