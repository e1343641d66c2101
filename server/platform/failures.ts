import { messageOf } from "@/server/domain/errors";

/**
 * Matches on the message, because these errors come from Node, Prisma, DuckDB and Python, each with its own classes.
 */

export function isDiskFull(error: unknown): boolean {
  return /ENOSPC|EDQUOT|EFBIG|No space left on device|quota exceeded|File too large/i.test(messageOf(error));
}

const UNREACHABLE =
  /Can't reach database|Server has closed the connection|Connection terminated|terminating connection|database system is|connection error|not queryable|ECONNREFUSED|ECONNRESET|EPIPE|Transaction (API error|already closed|not found)/i;

export function isDatabaseUnreachable(error: unknown): boolean {
  const { code } = (error ?? {}) as { code?: unknown };
  return /^(P10(01|02|08|17)|P20(24|28)|57P0\d|ECONNREFUSED)$/.test(String(code)) || UNREACHABLE.test(messageOf(error));
}
