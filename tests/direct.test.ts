import { expect, onTestFinished, test } from "vitest";
import { connectDatabase } from "@/server/platform/database";
import { createDatabase } from "./support/postgres";

async function withTable() {
  const { url, drop } = await createDatabase("template0");
  const { db, direct } = connectDatabase(url);
  onTestFinished(() => db.$disconnect().then(drop));
  await db.$executeRaw`CREATE TABLE t (n bigint PRIMARY KEY)`;
  return { direct, rows: () => direct.$queryRaw`SELECT n FROM t ORDER BY n` };
}

test("a statement that was not waited for fails its whole transaction, with its own cause", async () => {
  const { direct, rows } = await withTable();
  const insert = (...numbers) =>
    direct.$transaction(async (tx) => {
      for (const n of numbers) await tx.$executeRaw`INSERT INTO t VALUES (${n})`;
    });
  await expect(insert(1, 1, 2)).rejects.toThrow("duplicate key");
  await insert(3, 4);
  expect(await rows()).toEqual([{ n: 3n }, { n: 4n }]);
});

test("a transaction that throws or loses its connection leaves nothing, and takes no more statements", async () => {
  const { direct, rows } = await withTable();
  const kept = [];
  const after = (mishap) =>
    direct.$transaction(async (tx) => {
      kept.push(tx);
      await tx.$executeRaw`INSERT INTO t VALUES (1)`;
      await mishap(tx);
    });
  await expect(after(() => Promise.reject(new Error("No")))).rejects.toThrow("No");
  await expect(after((tx) => tx.$executeRaw`SELECT pg_terminate_backend(pg_backend_pid())`)).rejects.toThrow(
    /terminat/,
  );
  await expect(kept[0].$queryRaw`INSERT INTO t VALUES (2)`).rejects.toThrow("is over");
  expect(await rows()).toEqual([]);
});
