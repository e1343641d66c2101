import { expect, onTestFinished, test, vi } from "vitest";
import { ApiError } from "@/server/contracts/client";
import { PreviewSession } from "./preview-session";

function session() {
  const requests = [];
  const previews = new PreviewSession(
    ({ value }, signal) => new Promise((resolve, reject) => requests.push({ value, signal, resolve, reject })),
  );
  return {
    previews,
    requests,
    move: (...values: number[]) =>
      values.map((value) => previews.move({ input: { name: "x", type: "number" }, value })),
    answer: async () => requests.at(-1).resolve({ outputs: {} }),
    fail: async (code: string) => requests.at(-1).reject(new ApiError(422, code, "No")),
    asked: () => requests.map(({ value }) => value),
    shown: () => previews.current().shown?.position.value,
  };
}

test("only the newest value is computed, and releasing the slider aborts the request for an older one", async () => {
  const { previews, requests, move, answer, asked, shown } = session();
  move(1, 2, 3);
  await answer();
  expect([asked(), shown()]).toEqual([[1, 3], 1]);
  move(4);
  expect(previews.release("x")).toBeDefined();
  await answer();
  expect([requests[1].signal.aborted, asked(), shown()]).toEqual([true, [1, 3], 1]);
});

test("a preview is dropped when another input changes, and waits until that is saved", async () => {
  const { previews, move, answer, asked, shown } = session();
  move(1);
  await answer();
  previews.rebase({ fingerprints: [["x", "own"]], pending: ["x"] });
  expect(shown()).toBe(1);
  previews.rebase({ fingerprints: [], pending: ["y"] });
  expect([asked(), shown()]).toEqual([[1], undefined]);
  previews.rebase({ fingerprints: [["y", "new"]], pending: [] });
  expect(asked()).toEqual([1, 1]);
});

test("after a failed task the next value is tried, and after any other error the release only saves", async () => {
  const { previews, move, fail, asked } = session();
  move(1);
  await fail("task_failed");
  move(2);
  await fail("conflict");
  move(3);
  expect([asked(), previews.release("x"), previews.current()]).toEqual([[1, 2], undefined, {}]);
});

test("answers are marked as behind until a preview has caught up with the slider", async () => {
  vi.useFakeTimers();
  onTestFinished(() => void vi.useRealTimers());
  const { previews, move, answer } = session();
  move(1, 2);
  vi.advanceTimersToNextTimer();
  await answer();
  expect(previews.current().isBehind).toBe(true);
  await answer();
  vi.runAllTimers();
  expect(previews.current().isBehind).toBe(false);
});
