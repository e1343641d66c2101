import { isAbsolute, relative } from "node:path";
import { fileURLToPath } from "node:url";
import { inspect } from "node:util";
import type { JobError } from "@/server/domain/errors";
import { clipped } from "@/server/domain/wording";
import { CALL_PARAM, isPackage } from "@/worker/task/node-protocol";
import { TaskFailure } from "@/worker/task/work";

const CALL_SUFFIX = new RegExp(`(\\?|%3F)${CALL_PARAM}=\\d+`, "g");
/** Matches a stack frame, or a line of a compiler error. */
const PLACE = /^(?:\s+at (?:async )?(?:.*? \()?)?((?:file:\/\/)?\/.+?):(\d+):\d+/;

/** The user's own exception and line, without the frames of Node, packages and the host. */
export function describeError(error: unknown, projectDir: string, hostDir: string): JobError {
  if (error instanceof TaskFailure) return error.detail;
  if (!(error instanceof Error)) return { code: "task_failed", message: clipped(`Threw ${inspect(error)}`, 2000) };
  const tidy = (text: string) =>
    text.replace(CALL_SUFFIX, "").replaceAll("file://", "").replaceAll(`${projectDir}/`, "");
  const frames = (error.stack ?? "")
    .replace(CALL_SUFFIX, "")
    .split("\n")
    .flatMap((text) => {
      const [, place = "", line] = PLACE.exec(text) ?? [];
      const path = place.startsWith("file:") ? fileURLToPath(place) : place;
      return isAbsolute(path) && !isPackage(path) && !path.startsWith(hostDir)
        ? [{ text, path, line: Number(line) }]
        : [];
    });
  const [first] = frames;
  return {
    code: "task_failed",
    message: clipped(tidy(`${error.name}: ${error.message}`), 2000),
    file: first && relative(projectDir, first.path),
    line: first?.line,
    trace: first && frames.map(({ text }) => tidy(text)).join("\n"),
  };
}
