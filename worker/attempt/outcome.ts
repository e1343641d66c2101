import type { Success } from "@/server/engine/complete";
import type { Failure } from "@/server/engine/fail";

/** How an attempt ended. */
export type Outcome = Success | Failure;
