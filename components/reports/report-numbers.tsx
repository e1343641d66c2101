import { Scalar } from "@/components/values/scalar";
import type { Report } from "@/server/contracts/report-routes";
import { changeText, displayOf, distinctStyleOf, styleOf } from "@/server/domain/display";
import type { NodeDef } from "@/server/domain/node-definition";

/** A node's number, or each of its fields, with the change from the baseline if both are fresh. */
export function ReportNumbers({ report, node, lines }: { report: Report; node: NodeDef; lines: Report["outputs"] }) {
  const hasBaseline = report.scenarios.length > 1;
  return (
    <dl className="flex flex-wrap gap-x-9 gap-y-3 px-4 pb-3">
      {lines.map(({ field, cells }) => {
        const [display, own] = [displayOf(node, field), cells.at(-1)];
        const style = distinctStyleOf(
          cells.map(({ value }) => value),
          display,
        );
        const ownStyle = { ...styleOf([own?.value]), extraDigits: style.extraDigits };
        const isComparable = hasBaseline && cells.every(({ state }) => state === "fresh");
        return (
          <div key={field ?? ""} className="wrap-anywhere min-w-0">
            <dt className={field === undefined ? "sr-only" : "text-soft text-xs"}>{display.title}</dt>
            <dd className="font-semibold text-2xl">
              <Scalar value={own?.value} display={display} style={ownStyle} />
            </dd>
            {isComparable && own && (
              <dd className="text-soft tabular-nums">
                {own.change
                  ? changeText(own, display, style.extraDigits ? style : undefined)
                  : own.differs
                    ? "differs"
                    : "no change"}
              </dd>
            )}
          </div>
        );
      })}
    </dl>
  );
}
