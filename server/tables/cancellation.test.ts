import { setTimeout as sleep } from "node:timers/promises";
import { expect, test } from "vitest";
import { cancelable, cancelSignal, SharedWork } from "./cancellation";
import { withDuckDb } from "./duckdb";
import { queryRows } from "./read-rows";

const ENDLESS = "SELECT sum(hash(range)) FROM range(1000000000000000)";

test("a query ends when its caller is canceled, and others go on", async () => {
  const ways = [
    () => queryRows(ENDLESS),
    () => withDuckDb((connection) => connection.run(ENDLESS).catch(() => "ignored")),
  ];
  for (const work of ways) await expect(cancelable(AbortSignal.timeout(200), work)).rejects.toThrow("aborted");
  expect(await queryRows("SELECT 1 AS n")).toEqual([{ n: 1 }]);
});

test("shared work is stopped only when all its callers have left", async () => {
  const shared = new SharedWork<string>();
  const signals: AbortSignal[] = [];
  const work = () => sleep(60_000, "done", { signal: signals[signals.push(cancelSignal()) - 1] });
  const callers = [new AbortController(), new AbortController()];
  const results = Promise.allSettled(callers.map(({ signal }) => cancelable(signal, () => shared.run("file", work))));
  callers[0].abort();
  expect(signals.map(({ aborted }) => aborted)).toEqual([false]);
  callers[1].abort();
  expect(await shared.run("file", async () => "again")).toBe("again");
  expect((await results).map(({ status }) => status)).toEqual(["rejected", "rejected"]);
});
