import { afterEach, beforeEach, expect, test, vi } from "vitest";
import { Slots } from "./slots";

beforeEach(() => void vi.useFakeTimers());
afterEach(() => void vi.useRealTimers());

/** Work that records its start, and keeps running until `end` is called. */
function held(started: string[], name: string) {
  let end = () => {};
  const ended = new Promise<void>((resolve) => {
    end = resolve;
  });
  return { end, work: () => started.push(name) && ended };
}

test("urgent work gets the next free slot, and a delivery that waits too long is dropped", async () => {
  const [slots, started] = [new Slots(1), []];
  const [first, trials, sweep, urgent] = ["first", "trials", "sweep", "urgent"].map((name) => held(started, name));
  const all = [
    slots.run(first.work),
    slots.run(trials.work),
    slots.runDelivery(sweep.work, false),
    slots.runDelivery(urgent.work, true),
  ];
  first.end();
  await vi.advanceTimersByTimeAsync(5000);
  expect(started).toEqual(["first", "urgent"]);
  urgent.end();
  trials.end();
  await Promise.all(all);
  expect(started).toEqual(["first", "urgent", "trials"]);
});

test("only urgent work interrupts, and it then waits for the slot however long that takes", async () => {
  const [slots, started, interrupt] = [new Slots(1), [], vi.fn()];
  const trials = held(started, "trials");
  void slots.run(trials.work, { interrupt });
  void slots.runDelivery(held(started, "sweep").work, false);
  await vi.advanceTimersByTimeAsync(5000);
  expect(interrupt).not.toHaveBeenCalled();
  for (const name of ["urgent", "second"]) void slots.runDelivery(held(started, name).work, true);
  await vi.advanceTimersByTimeAsync(5000);
  expect([interrupt.mock.calls.length, started]).toEqual([1, ["trials"]]);
  trials.end();
  await vi.advanceTimersByTimeAsync(0);
  expect(started).toEqual(["trials", "urgent"]);
});

test("work that fails, or stops waiting, leaves its slot free", async () => {
  const [slots, stop] = [new Slots(1), new AbortController()];
  const failing = slots.run(() => Promise.reject(new Error("No")));
  const leaving = slots.run(async () => "ran", { signal: stop.signal });
  stop.abort(new Error("Gone"));
  await Promise.all([expect(failing).rejects.toThrow("No"), expect(leaving).rejects.toThrow("Gone")]);
  expect(await slots.run(async () => "ran")).toBe("ran");
});
