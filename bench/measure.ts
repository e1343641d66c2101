import { execa } from "execa";

export async function timeMs(work: () => Promise<unknown>): Promise<number> {
  const began = performance.now();
  await work();
  return performance.now() - began;
}

export async function repeat(times: number, measure: (round: number) => Promise<number>): Promise<number[]> {
  const samples: number[] = [];
  for (let round = 0; round < times; round++) samples.push(await measure(round));
  return samples;
}

type Side = (round: number) => Promise<number>;

/** Measures two sides in alternating order, because a machine's speed drifts. Two extra rounds at the start warm both up. */
export async function inTurns(first: Side, second: Side, rounds: number): Promise<[number[], number[]]> {
  const samples: [number[], number[]] = [[], []];
  for (let round = 1; round <= rounds + 2; round++)
    for (const side of round % 2 ? ([1, 0] as const) : ([0, 1] as const)) {
      const value = await (side ? second : first)(round);
      if (round > 2) samples[side].push(value);
    }
  return samples;
}

function median(samples: number[]): number {
  const sorted = samples.toSorted((a, b) => a - b);
  const middle = (sorted.length - 1) / 2;
  return ((sorted[Math.floor(middle)] ?? 0) + (sorted[Math.ceil(middle)] ?? 0)) / 2;
}

const figure = (value: number) => String(Number(value.toPrecision(3)));

/** Prints the median and the range, and returns the median. */
export function show(what: string, samples: number[], unit = "ms"): number {
  const range =
    samples.length > 1
      ? ` (${figure(Math.min(...samples))} to ${figure(Math.max(...samples))}, n = ${samples.length})`
      : "";
  console.log(`  ${what.padEnd(58)} ${figure(median(samples))} ${unit}${range}`);
  return median(samples);
}

export function judge(what: string, value: number, target: { atLeast: number } | { atMost: number }): void {
  const [isMet, wanted] =
    "atLeast" in target
      ? [value >= target.atLeast, `≥ ${target.atLeast}`]
      : [value <= target.atMost, `≤ ${target.atMost}`];
  console.log(`  ${what.padEnd(58)} ${figure(value)}   target ${wanted}: ${isMet ? "met" : "MISSED"}`);
}

export async function residentMb(pid: number): Promise<number> {
  return Number((await execa("ps", ["-o", "rss=", "-p", String(pid)])).stdout) / 1024;
}

export async function peakMbDuring(pid: number, work: () => Promise<unknown>): Promise<number> {
  const samples = [residentMb(pid)];
  const timer = setInterval(() => samples.push(residentMb(pid)), 250);
  await work().finally(() => clearInterval(timer));
  return Math.max(...(await Promise.all(samples)));
}
