import { type ColumnStyle, formatWith } from "@/server/domain/display";
import type { Json } from "@/server/domain/json";
import type { Display } from "@/server/domain/node-definition";
import { clipped } from "@/server/domain/wording";

const Absent = ({ word }: { word: string }) => <span className="text-soft italic">{word}</span>;

/** One value on one line, with the exact value on hover. */
export function Scalar({
  value,
  style,
  isNumber,
  display,
}: {
  value: Json | undefined;
  style?: ColumnStyle;
  isNumber?: boolean;
  display?: Display;
}) {
  if (value === null || value === undefined) return <Absent word="null" />;
  if (value === "") return <Absent word='""' />;
  // In a numeric column, values that JSON cannot represent arrive as strings.
  if (isNumber && typeof value === "string") return <span className="text-stale italic">{value}</span>;
  const exact = typeof value === "object" ? JSON.stringify(value) : String(value);
  return (
    <span title={clipped(exact, 2000)} className="tabular-nums">
      {typeof value === "number" ? formatWith(value, display, style) : clipped(exact, 200)}
    </span>
  );
}
