import clsx from "clsx";
import { Status } from "@/components/ui/status";
import { Scalar } from "@/components/values/scalar";
import { labelOf } from "@/server/domain/display";
import { plainValue } from "@/server/domain/json-text";
import type { PreviewState } from "./preview-session";

function words({ shown, problem }: PreviewState) {
  if (problem) return <span className="text-stale">No preview. {problem.message} These are the saved answers.</span>;
  if (!shown) return "Computing a preview. These are the saved answers.";
  const { input, value } = shown.position;
  return (
    <>
      <Status status="preview" /> with {labelOf(input)} at <Scalar value={plainValue(value)} display={input} />
    </>
  );
}

/** Says which value the results are for. It floats over the page, so that nothing moves under the pointer. */
export function PreviewNotice({ preview, className }: { preview: PreviewState; className: string }) {
  return (
    <div
      role="status"
      aria-label="Preview"
      className={clsx("pointer-events-none z-10 flex h-0 justify-center", className)}
    >
      {(preview.shown || preview.isBehind) && (
        <p className="card wrap-anywhere mx-4 flex h-fit items-center gap-1 border-accent px-3 py-1 shadow-md">
          {words(preview)}
        </p>
      )}
    </div>
  );
}
