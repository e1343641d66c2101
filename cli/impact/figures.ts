import type { Json } from "@/server/domain/json";
import type { Impact, OutputImpact } from "@/server/previews/impact";

function leavesOf(name: string, value: Json | undefined): [name: string, value: Json][] {
  if (value === undefined) return [];
  return typeof value === "object" && value !== null
    ? Object.entries(value).flatMap(([key, inner]) => leavesOf(`${name}.${key}`, inner))
    : [[name, value]];
}

/** Each scalar value in an output, at any depth, with its previous value. */
export function figuresOf(name: string, { before, after }: OutputImpact) {
  const [was, now] = [new Map(leavesOf(name, before)), new Map(leavesOf(name, after))];
  return [...new Set([...now.keys(), ...was.keys()])].map((each) => ({
    name: each,
    before: was.get(each),
    after: now.get(each),
  }));
}

/** Very large integers and infinities are strings in JSON. */
const numberIn = (value: Json | undefined) =>
  typeof value === "number" || (typeof value === "string" && /^-?(\d{16,}|Infinity)$/.test(value))
    ? Number(value)
    : undefined;

/** The numbers that change by more than this fraction of their previous value, or that are no longer numbers. */
export function figuresBeyond({ scenarios }: Impact, share: number): string[] {
  return scenarios.flatMap(({ name: scenario, outputs, errors }) =>
    Object.entries(errors.after ? {} : outputs)
      .flatMap(([name, output]) => (output.isValue ? figuresOf(name, output) : []))
      .filter(({ before, after }) => {
        const [was, now = Number.NaN] = [numberIn(before), numberIn(after)];
        return was !== undefined && before !== after && !(Math.abs(now - was) <= share * Math.abs(was) * (1 + 1e-9));
      })
      .map(({ name }) => `${name} in ${scenario}`),
  );
}
