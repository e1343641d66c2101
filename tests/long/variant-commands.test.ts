import { expect, onTestFinished, test } from "vitest";
import { command, started } from "../support/command";
import { Folder } from "../support/folder";
import { north, priceFiles } from "../support/price-list";

test("the command line makes variants, edits their rules, sweeps and rolls them, and takes a workbook back", async () => {
  const folder = new Folder(priceFiles());
  const server = await started(folder, ["--port", "0", "--no-prewarm"]);
  onTestFinished(async () => {
    await server.stop();
    folder.remove();
  });
  const rookery = (...args) => command(folder, args);
  const json = async (...args) => JSON.parse((await rookery(...args, "--json")).stdout);
  const base = (await json("run", "p", "--name", "Base")).scenarioId;
  const first = await json(
    "run",
    "p",
    "--name",
    "North",
    "--parent",
    base,
    "--rule",
    `prices=${JSON.stringify(north())}`,
  );
  const id = first.scenarioId;
  expect(first.outputs.margin).toBe(180);
  expect((await json("run", "p", "--scenario", id, "--set", "prices.north=3")).outputs.margin).toBe(230);
  expect((await rookery("parents", id)).stdout).toContain("Base");
  const dryRun = ["run", "p", "--scenario", id, "--dry-run"];
  expect(new Set((await json(...dryRun)).tasks.map(({ action }) => action))).toEqual(new Set(["reuse"]));
  expect((await rookery(...dryRun, "--set", "cost=1")).stderr).toContain("cannot take --set");
  const { rows } = await json("breakdown", "prices", base, id, "--measure", "price", "--by", "region,shop");
  expect(Object.keys(rows[0].group)).toEqual(["region", "shop"]);

  const sweep = await json("sweep", "p", "--scenario", id, "--vary", "prices.north=1,2");
  expect(sweep.scenarios.map(({ outputs }) => outputs.margin)).toEqual([130, 180]);

  folder.write({ "more.json": '[{"name": "west", "where": {"region": "West"}, "drop": true}]' });
  const edited = await rookery("rules", id, "prices", "--add", `@${folder.path("more.json")}`, "--remove", "north");
  expect(edited.stdout).toMatch(/west +Drop the rows where region is West/);
  expect(edited.stdout).not.toContain("north");
  expect((await rookery("rules", id, "prices", "--add", "{")).stderr).toContain("A rule is JSON");
  expect((await rookery("roll", base, "2027-02-01")).stderr).toContain(
    "North: The rule west of prices matches no row.",
  );

  const file = folder.path("inputs.xlsx");
  await rookery("workbook", id, file);
  expect(await json("workbook", id, file, "--apply")).toMatchObject({ changes: [], conflicts: [] });
});
