import pino from "pino";

/** Standard output is reserved for the command line's results, so Rookery's own log goes to standard error. */
export const logger = pino(
  { level: process.env.ROOKERY_LOG_LEVEL ?? "warn", timestamp: pino.stdTimeFunctions.isoTime },
  pino.destination({ fd: 2, sync: true }),
);
