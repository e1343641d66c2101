import clsx from "clsx";
import Link from "next/link";
import { ScrollArea } from "@/components/ui/scroll-area";
import { STATUS } from "@/components/ui/status";
import type { SweepView } from "@/server/contracts/reports";
import { distinctStyleOf, formatWith, spreadStyleOf } from "@/server/domain/display";
import type { Json } from "@/server/domain/json";
import type { Display } from "@/server/domain/node-definition";

/** With more columns than this, a cell shows only its colour, and its number on hover. */
const MAX_NUMBERED = 12;
/** Text stays readable on the accent at up to this strength, in both themes. */
const STRONGEST = 50;

type Props = {
  scenarios: SweepView["scenarios"];
  across: string;
  down: string;
  output: string;
  display(name: string): Display & { title: string };
};

function whyNoNumber({ status, changed }: SweepView["scenarios"][number]): string {
  if (changed) return "Changed";
  return status === "completed" ? "none" : STATUS[status].word;
}

/** An output over two inputs. Each cell links to its scenario. */
export function HeatMap({ scenarios, across, down, output, display }: Props) {
  const keyOf = (...values: (Json | undefined)[]) => JSON.stringify(values);
  const cells = new Map(scenarios.map((each) => [keyOf(each.values[across], each.values[down]), each]));
  function axis(input: string): [Json | undefined, string][] {
    const values = [...new Map(scenarios.map(({ values }) => [keyOf(values[input]), values[input]])).values()];
    if (!values.every((value) => typeof value === "number"))
      return values.map((value) => [value, typeof value === "string" ? value : JSON.stringify(value)]);
    const style = distinctStyleOf(values, display(input));
    return values.sort((a, b) => a - b).map((value) => [value, formatWith(value, display(input), style)]);
  }
  const [columns, rows] = [axis(across), axis(down)];
  const numbers = scenarios.map(({ outputs }) => outputs[output]).filter((value) => typeof value === "number");
  const [low, high, style] = [Math.min(...numbers), Math.max(...numbers), spreadStyleOf(numbers, display(output))];
  const shown = (value: number) => formatWith(value, display(output), style);
  const shade = (share: number) => `color-mix(in srgb, var(--color-accent) ${4 + share * STRONGEST}%, transparent)`;
  const [isNumbered, every] = [columns.length <= MAX_NUMBERED, Math.ceil(columns.length / MAX_NUMBERED)];
  return (
    <ScrollArea aria-label={`Heat map of ${display(output).title}`} className="mt-3 max-h-[32rem] flex-none">
      <table className="w-full min-w-96 table-fixed border-separate border-spacing-px text-center text-xs tabular-nums">
        <caption className="caption-bottom pt-2 text-soft">
          {display(down).title} down, {display(across).title} across. From {shown(low)}
          <span
            className="mx-1.5 inline-block h-2.5 w-24"
            style={{ background: `linear-gradient(to right, ${shade(0)}, ${shade(1)})` }}
          />
          to {shown(high)}
        </caption>
        <thead>
          <tr>
            <td className="w-28" />
            {columns.map(([value, text], n) => (
              <th key={keyOf(value)} className={`font-medium text-soft ${isNumbered ? "truncate" : ""}`}>
                <span className={n % every === 0 ? "" : "sr-only"}>{text}</span>
              </th>
            ))}
          </tr>
        </thead>
        <tbody>
          {rows.map(([row, name]) => (
            <tr key={keyOf(row)}>
              <th scope="row" className="truncate pr-2 text-right font-medium text-soft">
                {name}
              </th>
              {columns.map(([column]) => {
                const scenario = cells.get(keyOf(column, row));
                const value = scenario?.outputs[output];
                const text = typeof value === "number" ? shown(value) : scenario && whyNoNumber(scenario);
                const background = typeof value === "number" ? shade((value - low) / (high - low || 1)) : undefined;
                return (
                  <td key={keyOf(column)} className="p-0" style={{ background }}>
                    {scenario && (
                      <Link
                        href={`/scenarios/${scenario.id}`}
                        prefetch={false}
                        title={`${scenario.name}: ${text}`}
                        className={clsx(
                          "block h-7 truncate leading-7 hover:outline",
                          scenario.status === "failed" && !scenario.changed && "bg-failed/10 text-failed",
                          scenario.changed && "text-stale",
                        )}
                      >
                        <span className={isNumbered ? "" : "sr-only"}>{text}</span>
                      </Link>
                    )}
                  </td>
                );
              })}
            </tr>
          ))}
        </tbody>
      </table>
    </ScrollArea>
  );
}
