import type { Json } from "@/server/domain/definition";
import { clipped } from "@/server/domain/wording";
import { formatNumber } from "./format";

const Absent = ({ word }: { word: string }) => <span className="text-soft italic">{word}</span>;

/** One value on one line, with the exact one on hover. */
export function Scalar({ value, fractional }: { value: Json | undefined; fractional?: boolean }) {
  if (value === null || value === undefined) return <Absent word="null" />;
  if (value === "") return <Absent word='""' />;
  const exact = typeof value === "object" ? JSON.stringify(value) : String(value);
  return (
    <span title={clipped(exact, 2000)} className="tabular-nums">
      {typeof value === "number" ? formatNumber(value, fractional) : clipped(exact, 200)}
    </span>
  );
}
