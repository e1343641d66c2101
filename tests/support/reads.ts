import { expect } from "vitest";
import type { Files } from "./folder";
import type { Rookery } from "./rookery";

type Scenario = Awaited<ReturnType<Rookery["scenario"]>>;

/** Runs the scenario, and returns the tasks that were not reused. */
export async function rerun(s: Scenario): Promise<string[]> {
  return Object.entries(await s.complete()).flatMap(([task, status]) => (status === "completed" ? task : []));
}

/** Changes files that a fresh node depends on. Expects it to become stale for this reason, and then get this value. */
export async function expectFollows(
  r: Rookery,
  s: Scenario,
  files: Files,
  reason: string,
  value: unknown,
  node = "out",
) {
  expect((await s.node(node)).state).toBe("fresh");
  r.folder.write(files);
  expect(await s.node(node)).toMatchObject({ state: "stale", reason: expect.stringContaining(reason) });
  await s.complete();
  expect(await s.value(node)).toEqual(value);
}
