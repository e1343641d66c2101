import type { AttemptSuccess } from "@/server/engine/complete";
import type { AttemptFailure } from "@/server/engine/fail";

/** How an attempt ended. */
export type AttemptOutcome = AttemptSuccess | AttemptFailure;
