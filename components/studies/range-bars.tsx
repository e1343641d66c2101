import clsx from "clsx";

export const TONES = { accent: "bg-accent", faint: "bg-accent/35", other: "bg-[#0d9aa5]", plain: "bg-edge" };

/** `interval` is drawn as a thin line over the bar. */
export type Bar = { from: number; to: number; tone: keyof typeof TONES; interval?: [number, number] };
export type BarRow = { key: string; label: string; bars: Bar[]; text: string };

type Props = {
  label: string;
  rows: BarRow[];
  line?: number;
  legend?: [tone: keyof typeof TONES, text: string][];
  isStacked?: boolean;
};

/** Rows of horizontal bars on one scale. A row's bars share one line, unless `isStacked` puts one below another. */
export function RangeBars({ label, rows, line, legend = [], isStacked }: Props) {
  const ends = [
    line ?? [],
    ...rows.flatMap(({ bars }) => bars.flatMap(({ from, to, interval = [] }) => [from, to, ...interval])),
  ].flat();
  const [low, high] = [Math.min(...ends), Math.max(...ends)];
  const percent = (value: number) => (100 * (value - low)) / (high - low || 1);
  const span = (a: number, b: number) => ({
    left: `${percent(Math.min(a, b))}%`,
    width: `max(2px, ${Math.abs(percent(a) - percent(b))}%)`,
  });
  return (
    <figure aria-label={label} className="flex flex-col gap-2">
      <ul className="grid grid-cols-[fit-content(12rem)_minmax(4rem,1fr)_fit-content(45%)] items-center gap-x-3">
        {rows.map(({ key, label: name, bars, text }) => (
          <li key={key} className="col-span-3 grid grid-cols-subgrid items-center">
            <span className="truncate text-right font-medium">{name}</span>
            <span className="relative h-9">
              {bars.map(({ from, to, tone, interval }, n) => {
                const place = isStacked ? { top: `${14 + n * 38}%`, height: "34%" } : { top: "20%", height: "60%" };
                return (
                  <span key={tone}>
                    <span
                      className={clsx("absolute rounded-xs", TONES[tone])}
                      style={{ ...place, ...span(from, to) }}
                    />
                    {interval && (
                      <span className="absolute flex items-center" style={{ ...place, ...span(...interval) }}>
                        <span className="h-px w-full bg-ink" />
                      </span>
                    )}
                  </span>
                );
              })}
              {line !== undefined && (
                <span className="absolute inset-y-0 w-px bg-ink" style={{ left: `${percent(line)}%` }} />
              )}
            </span>
            <span className="text-right tabular-nums">{text}</span>
          </li>
        ))}
      </ul>
      <figcaption className="flex flex-wrap gap-x-4 text-soft text-xs">
        {legend.map(([tone, text]) => (
          <span key={tone} className="flex items-center gap-1.5">
            <span className={clsx("size-2.5 rounded-xs", TONES[tone])} />
            {text}
          </span>
        ))}
      </figcaption>
    </figure>
  );
}
