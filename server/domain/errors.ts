export const ERROR_STATUS = {
  invalid_request: 400,
  invalid_value: 400,
  unauthenticated: 401,
  forbidden: 403,
  foreign_request: 403,
  not_found: 404,
  conflict: 409,
  frozen: 409,
  missing_input: 409,
  invalid_project: 409,
  too_large: 413,
  unreadable_data: 422,
  task_failed: 422,
  too_many: 429,
  internal: 500,
  unavailable: 503,
  disk_full: 507,
} as const;

export type ErrorCode = keyof typeof ERROR_STATUS;

/** An error whose message is written for the user and says what to do. */
export class Refusal extends Error {
  override readonly name = "Refusal";

  constructor(
    readonly code: ErrorCode,
    message: string,
    /** Extra members for the JSON response. */
    readonly details?: object,
  ) {
    super(message);
  }
}

/** A service is unreachable or busy. The same request may succeed shortly. */
export class TransientRefusal extends Refusal {}

export const JOB_ERROR_CODES = [
  "task_failed",
  "bad_input",
  "bad_output",
  "check_failed",
  "copy_failed",
  "timeout",
  "driver_lost",
  "worker_lost",
  "unavailable",
  "internal",
] as const;

export type JobError = {
  code: (typeof JOB_ERROR_CODES)[number];
  message: string;
  /** The location of the error in the project's own code. */
  file?: string;
  line?: number;
  trace?: string;
};

export const failureText = (task: string, { message, file, line }: Pick<JobError, "message" | "file" | "line">) =>
  `${task}: ${message}${file ? ` (${file}, line ${line})` : ""}`;

export function messageOf(error: unknown): string {
  return error instanceof Error ? error.message : String(error);
}

/** The error of a job that failed before or after its own code ran. */
export const jobErrorFrom = (error: unknown): JobError => ({
  code: error instanceof TransientRefusal ? "unavailable" : "bad_input",
  message: messageOf(error),
});
