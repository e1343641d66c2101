import { messageOf, Refusal } from "@/server/domain/errors";
import { isDatabaseUnreachable, isDiskFull } from "@/server/platform/failures";
import { logger } from "@/server/platform/logger";

/** Converts anything that was thrown into the error that the caller receives. */
export function asRefusal(error: unknown): Refusal {
  if (error instanceof Refusal) return error;
  if (isDiskFull(error))
    return new Refusal(
      "disk_full",
      "The disk is full, so nothing was stored. Free some space, as with `rookery gc`, and try again.",
    );
  if (isDatabaseUnreachable(error))
    return new Refusal("unavailable", "The database is not responding. Try again in a moment.");
  if (messageOf(error).startsWith("Out of Memory Error"))
    return new Refusal(
      "too_large",
      "That needs more than the 1 GB of memory that Rookery has for reading tables. Ask for fewer rows, or try again in a moment.",
    );
  logger.error(error, "A request failed");
  return new Refusal(
    "internal",
    "Something went wrong inside Rookery. The cause is printed in the terminal that runs it.",
  );
}
