import { pathTo } from "@/server/contracts/client";
import type { Comparison } from "@/server/contracts/reports";

/**
 * What the lines do not show: inputs that changed since a scenario ran, and differences in the code behind the results.
 */
export function ComparisonNotes({ comparison: { notes, code } }: { comparison: Comparison }) {
  if (notes.length === 0 && code.length === 0) return null;
  return (
    <ul aria-label="Notes" className="wrap-anywhere text-soft">
      {notes.map((note) => (
        <li key={note}>{note}</li>
      ))}
      {code.map(({ file, hashes }) => (
        <li key={file}>
          The answers came from different versions of <code>{file}</code>.
          {[...hashes.entries()].map(
            ([n, hash]) =>
              hash && (
                <a
                  key={n}
                  data-live
                  className="link ml-2"
                  target="_blank"
                  rel="noreferrer"
                  href={pathTo("getCode", { hash })}
                >
                  As in scenario {n + 1}
                </a>
              ),
          )}
        </li>
      ))}
    </ul>
  );
}
