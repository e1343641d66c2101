import { expect, onTestFinished, test } from "vitest";
import { packageDir } from "@/bin/bootstrap.mjs";
import { connectDatabase } from "@/server/platform/database";
import { migrate } from "@/server/platform/migrate";
import { Prisma } from "@/server/platform/prisma/client";
import { upgradedFrom } from "./released/loading";
import { createDatabase, query } from "./support/postgres";

async function emptyDatabase() {
  const { url, drop } = await createDatabase("template0");
  onTestFinished(drop);
  return url;
}

test("two processes may migrate at once, and the result has every column of the schema", async () => {
  const url = await emptyDatabase();
  await Promise.all([migrate(url, packageDir), migrate(url, packageDir)]);
  const db = connectDatabase(url);
  onTestFinished(() => db.$disconnect());
  for (const model of Object.keys(Prisma.ModelName)) {
    expect(await db[model[0].toLowerCase() + model.slice(1)].findMany()).toHaveLength(model === "Installation" ? 1 : 0);
  }
});

test("a database from a newer release is refused", async () => {
  const url = await emptyDatabase();
  await migrate(url, packageDir);
  await query(
    url,
    "INSERT INTO _prisma_migrations (id, checksum, migration_name, finished_at) VALUES ('x', 'x', '9999_future', now())",
  );
  await expect(migrate(url, packageDir)).rejects.toThrow(/newer Rookery.*9999_future/);
});

test.for(["0.2.0", "0.3.0", "0.4.0"])(
  "the data of %s is all there after the upgrade, and runs again",
  async (release) => {
    const { api, handle } = await upgradedFrom(release, "../early-project");
    const totalAt = (rate: number) => 30.5 * rate + 2;
    const { items } = await api.listScenarios({ query: { sort: "created", order: "asc" } });
    expect(items[0]).toMatchObject({ name: "First", tags: ["base"] });
    expect(items).toHaveLength(3);
    for (const [n, rate] of [1.5, 3, 4].entries()) {
      const scenario = handle(items[n].id);
      expect([await scenario.value("rate"), await scenario.value("total")]).toEqual([rate, totalAt(rate)]);
      expect(await scenario.rows("scaled")).toEqual([
        { shop: "007", amount: 10.5 * rate },
        { shop: "12", amount: 20 * rate },
      ]);
      expect((await scenario.node("model")).object.type).toBe("dict");
    }
    expect((await api.listRuns({})).items.map(({ status }) => status)).toEqual(Array(3).fill("completed"));
    expect((await api.listSweeps({})).items).toMatchObject([{ inputs: ["rate"] }]);
    const studies = await Promise.all((await api.listStudies({})).items.map(({ id }) => api.getStudy({ id })));
    const tornado = { result: { bars: [{ input: "rate", low: totalAt(1), high: totalAt(5) }] } };
    expect(studies).toMatchObject(release === "0.4.0" ? [tornado] : []);

    const first = handle(items[0].id);
    await first.set("rate", 6);
    await first.complete();
    expect(await first.node("total")).toMatchObject({ state: "fresh", value: totalAt(6) });
  },
);
