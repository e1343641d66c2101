import { expect } from "vitest";
import type { Files } from "./folder";
import type { Rookery } from "./rookery";

type Scenario = Awaited<ReturnType<Rookery["scenario"]>>;

/** The tasks of a run that were not reused. */
export async function rerun(s: Scenario): Promise<string[]> {
  return Object.entries(await s.complete()).flatMap(([task, status]) => (status === "completed" ? task : []));
}

/** Changes files under a node that is fresh, and expects it to be stale for this reason, and then to have this value. */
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
