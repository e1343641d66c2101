import { Refusal } from "./errors";
import type { Distribution } from "./study";
import { listed } from "./wording";

/** Spearman's rank correlation between two of a simulation's inputs. Pairs that are not listed are uncorrelated. */
export type Correlation = { inputs: [string, string]; rank: number };

const ROUNDING = 1e-9;

export function correlationMatrix(names: string[], correlations: Correlation[]): number[][] {
  const between = (a: string, b: string) =>
    correlations.find(({ inputs }) => inputs.includes(a) && inputs.includes(b))?.rank ?? 0;
  return names.map((a) => names.map((b) => (a === b ? 1 : between(a, b))));
}

/** Whether the matrix is positive semidefinite, by Gaussian elimination. */
function isPositiveSemidefinite([first, ...others]: number[][]): boolean {
  if (!first) return true;
  const [corner = 0, ...top] = first;
  const pivot = corner + ROUNDING;
  const reduced = others.map(([left = 0, ...row]) => row.map((cell, n) => cell - (left * (top[n] ?? 0)) / pivot));
  return pivot > 0 && isPositiveSemidefinite(reduced);
}

function isOrdered(distribution: Distribution): boolean {
  if (!("choices" in distribution)) return true;
  const numbers = distribution.choices.map((choice) => (typeof choice === "string" ? Number.NaN : Number(choice)));
  return numbers.length > 1 && numbers.slice(1).every((choice, n) => choice > (numbers[n] as number));
}

export function checkCorrelations(inputs: Record<string, Distribution>, correlations: Correlation[]): void {
  const refuse = (why: string) => new Refusal("invalid_value", `correlations: ${why}.`);
  const seen = new Set<string>();
  for (const { inputs: pair } of correlations) {
    for (const name of pair) {
      if (!Object.hasOwn(inputs, name)) throw refuse(`${name} is not among the inputs that the study varies`);
      if (!isOrdered(inputs[name] as Distribution))
        throw refuse(`${name} has choices, which can be correlated only if they are numbers in rising order`);
    }
    const id = JSON.stringify(pair.toSorted());
    if (pair[0] === pair[1]) throw refuse(`${pair[0]} is paired with itself`);
    if (seen.has(id)) throw refuse(`${listed(pair)} are paired twice`);
    seen.add(id);
  }
  const canHold = (names: string[]) => isPositiveSemidefinite(correlationMatrix(names, correlations));
  let names = Object.keys(inputs);
  if (canHold(names)) return;
  // Narrow the message down to the inputs that cause the contradiction.
  for (const name of names) {
    const others = names.filter((each) => each !== name);
    if (!canHold(others)) names = others;
  }
  const given = correlations.filter(({ inputs: pair }) => pair.every((name) => names.includes(name)));
  const hasUnlisted = given.length < (names.length * (names.length - 1)) / 2;
  throw refuse(
    `${listed(names)} cannot move together in this way (${given.map(({ inputs: pair, rank }) => `${rank} for ${listed(pair)}`).join(", ")}). Weaken one of these${hasUnlisted ? ", or also give the other pairs among them, which count as 0" : ""}`,
  );
}
