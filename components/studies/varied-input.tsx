import { useId } from "react";
import { Check, Choice } from "@/components/ui/fields";
import { NumberInput } from "@/components/ui/number-field";
import { textOf } from "@/components/values/value-field";
import { formatWith, labelOf } from "@/server/domain/display";
import { type DistributionKind, distributionFromText, suggestedDistribution } from "@/server/domain/distribution";
import type { NodeDef } from "@/server/domain/node-definition";
import { type NumberFormat, numberToText, readNumber } from "@/server/domain/number-text";
import { type Distribution, isNumeric } from "@/server/domain/study";

/** The form state for one input: numbers as typed, ticked choices, or comma-separated values. */
export type Variation = { isOn: boolean; shape: DistributionKind; numbers: string[]; ticked: string[]; typed: string };

const SHAPES: Record<DistributionKind, { words: string; parts: string[] }> = {
  uniform: { words: "anywhere between", parts: ["from", "to"] },
  triangular: { words: "most likely near", parts: ["from", "likeliest", "to"] },
  normal: { words: "around (normal)", parts: ["mean", "give or take"] },
  lognormal: { words: "around, skewed (lognormal)", parts: ["mean", "give or take"] },
};

const choicesOf = (node: NodeDef) => node.choices ?? (node.type === "boolean" ? [false, true] : undefined);

function numbersFor(node: NodeDef, value: unknown, shape: DistributionKind): string[] {
  const suggested = suggestedDistribution(node, value);
  const [low, high] = suggested && "uniform" in suggested ? suggested.uniform : [0, 1];
  const middle = typeof value === "number" ? value : (low + high) / 2;
  const spread = [middle, Number(((high - low) / 6).toPrecision(2))];
  return { uniform: [low, high], triangular: [low, middle, high], normal: spread, lognormal: spread }[shape].map(
    (each) => numberToText(each, node),
  );
}

export const suggestedVariation = (node: NodeDef, value: unknown): Variation => ({
  isOn: suggestedDistribution(node, value) !== undefined,
  shape: "uniform",
  numbers: numbersFor(node, value, "uniform"),
  ticked: (choicesOf(node) ?? []).map((choice) => textOf(node, choice)),
  typed: "",
});

/** Throws an error that starts with `name` if the text is not a number. */
export function numberOf(name: string, text: string, format?: NumberFormat): number {
  const { value, problem } = readNumber(text, format);
  if (problem !== undefined) throw new Error(`${name} ${problem}`);
  return value;
}

/** Throws an error that says what is wrong with the variation. */
export function distributionOf(node: NodeDef, { shape, numbers, ticked, typed }: Variation): Distribution {
  const choices = choicesOf(node)?.filter((choice) => ticked.includes(textOf(node, choice)));
  if (choices?.length === 0) throw new Error(`Tick a value for ${labelOf(node)}.`);
  if (choices) return { choices };
  if (!isNumeric(node) && !typed.trim()) throw new Error(`List the values of ${labelOf(node)}.`);
  if (!isNumeric(node)) return distributionFromText(node, `choices(${typed})`);
  const read = SHAPES[shape].parts.map((part, n) => numberOf(`${labelOf(node)}: "${part}"`, numbers[n] ?? "", node));
  return { [shape]: read } as Distribution;
}

type InlineProps = { label: string; unit?: string; placeholder?: string; value?: string; onChange(text: string): void };

/** A number field inside a sentence. The form shows its errors in one place, below all fields. */
export function InlineNumber({ label, unit, placeholder, value = "", onChange }: InlineProps) {
  const id = useId();
  return (
    <span className="flex items-center gap-1.5">
      <label htmlFor={id}>{label}</label>
      <NumberInput
        {...{ id, placeholder, value }}
        className="control-small w-28 text-right text-ink"
        onChange={({ target }) => onChange(target.value)}
      />
      {unit}
    </span>
  );
}

type Props = {
  node: NodeDef;
  value: unknown;
  variation: Variation;
  hasShapes: boolean;
  onChange(variation: Variation): void;
};

/** `hasShapes` means that the question is about probabilities, so the distribution's shape matters. */
export function VariedInput({ node, value, variation, hasShapes, onChange }: Props) {
  const { isOn, shape, numbers, ticked, typed } = variation;
  const set = (change: Partial<Variation>) => onChange({ ...variation, ...change });
  const [title, choices] = [labelOf(node), choicesOf(node)?.map((choice) => textOf(node, choice))];
  return (
    <fieldset aria-label={title} className="grid min-h-7 items-center gap-x-4 sm:grid-cols-[14rem_minmax(0,1fr)]">
      <span className="wrap-anywhere font-medium *:whitespace-normal!">
        <Check label={title} checked={isOn} onChange={(is) => set({ isOn: is })} />
      </span>
      <div className="flex flex-wrap items-center gap-x-3 gap-y-1 text-soft">
        {!isOn ? (
          `stays ${value === undefined ? "as it is" : `at ${typeof value === "number" ? formatWith(value, node) : textOf(node, value as never).slice(0, 40)}`}`
        ) : choices ? (
          choices.map((text) => (
            <Check
              key={text}
              label={text}
              checked={ticked.includes(text)}
              onChange={(is) => set({ ticked: choices.filter((each) => (each === text ? is : ticked.includes(each))) })}
            />
          ))
        ) : !isNumeric(node) ? (
          <input
            aria-label={`Values of ${title}`}
            placeholder="Values separated by commas"
            className="control-small grow text-ink"
            value={typed}
            onChange={({ target }) => set({ typed: target.value })}
          />
        ) : (
          <>
            {(hasShapes || shape !== "uniform") && (
              <Choice
                label={`How ${title} varies`}
                value={shape}
                options={Object.entries(SHAPES).map(([name, { words }]) => [name, words] as const)}
                onChange={(name) =>
                  set({ shape: name as DistributionKind, numbers: numbersFor(node, value, name as DistributionKind) })
                }
              />
            )}
            {SHAPES[shape].parts.map((part, n) => (
              <InlineNumber
                key={part}
                label={part}
                unit={node.unit}
                value={numbers[n]}
                onChange={(text) => set({ numbers: numbers.with(n, text) })}
              />
            ))}
          </>
        )}
      </div>
    </fieldset>
  );
}
