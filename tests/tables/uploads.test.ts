import { expect } from "vitest";
import { command } from "../support/command";
import { Folder, pipeline } from "../support/folder";
import { sharedRookery } from "../support/rookery";
import { test } from "../support/tiers";

const r = await sharedRookery();
const MESSY = "\ufeffReport\r\n\r\nName;Mass\r\nAda;1,5\r\nBo;NA\r\n";
const ROWS = [
  { name: "Ada", mass: 1.5 },
  { name: "Bo", mass: null },
];
const columns = { name: "string", mass: "number" };
const echoing = (data: object) => ({
  ...pipeline(
    { data: { type: "table", format: "csv", ...data }, seen: { type: "json" } },
    { echo: { typescript: "t.ts#echo", inputs: ["data"], outputs: ["seen"] } },
  ),
  "t.ts": "export const echo = ({ data }) => data;",
});

test("a file is previewed and corrected before it is saved, and a correction is part of the key", async () => {
  const s = await r.define(echoing({}));
  const ref = { id: s.id, node: "data" };
  const { upload } = await r.api.stageUpload({ ...ref, query: { name: "a.csv" }, body: new Blob(['n\n"1,234"\n']) });
  expect((await r.api.previewUpload({ ...ref, upload, body: {} })).problem).toContain("could be thousands");
  expect((await r.api.previewUpload({ ...ref, upload, body: { read: { decimal: "," } } })).table.rows).toEqual([
    { n: 1.234 },
  ]);
  expect((await s.node("data")).state).toBe("empty");
  for (const [decimal, n] of [
    [",", 1.234],
    [".", 1234],
  ]) {
    await r.api.saveUpload({ ...ref, upload, body: { read: { decimal } } });
    expect([await s.complete(), await s.value("seen")]).toEqual([{ echo: "completed" }, [{ n }]]);
  }
  const archive = await (await r.api.exportScenario({ id: s.id })).blob();
  expect(await r.handle((await r.api.importScenario({ body: archive })).id).rows("data")).toEqual([{ n: 1234 }]);
  const other = await r.scenario();
  await expect(r.api.saveUpload({ id: other.id, node: "data", upload, body: {} })).rejects.toThrow("no such upload");
});

test("a refused file leaves the node as it was, and an accepted one keeps its original", async () => {
  const s = await r.define(echoing({ columns }));
  const saved = await s.upload("data", MESSY, "messy.csv");
  expect(saved.notes).toContain("Separated by semicolons.");
  await expect(s.upload("data", "name,mass\nAda,heavy\n")).rejects.toThrow('row 2 has "heavy" in the column mass');
  expect([await s.node("data"), await s.rows("data")]).toEqual([saved, ROWS]);
  const original = await r.api.previewFile({ id: s.id, node: "data", query: {} });
  expect(Buffer.from(await original.arrayBuffer()).toString()).toBe(MESSY);
});

test("a source that cannot be read fails its task with the cause", async () => {
  const s = await r.define({ ...echoing({ path: "bad.csv", columns }), "bad.csv": "name\nAda\n" });
  expect((await s.run()).jobs[0].error).toMatchObject({
    code: "bad_input",
    message: "data cannot be read as csv: it has no column mass, only name.",
  });
});

test("the command line takes corrections and choices as typed, and prints its notes on standard error @long", async ({
  onTestFinished,
}) => {
  const folder = new Folder({
    "rookery.yaml": `\ufeffpipelines:
  p:
    nodes:
      data: { type: table, format: csv }
      fixed: { type: table, format: csv, path: messy.csv }
      code: { type: string, choices: [no, 007, 1.10, true], default: 007 }
      sex: { type: string, choices: [male, female] }
      seen: { type: json }
    tasks:
      echo: { typescript: t.ts#echo, inputs: [data, fixed, code, sex], outputs: [seen] }
`.replaceAll("\n", "\r\n"),
    "t.ts": "export const echo = ({ fixed, ...given }) => given;",
    "messy.csv": MESSY,
    "days.csv": "day|n\n01/02/2024|1\n",
  });
  onTestFinished(() => folder.remove());
  const args = ["run", "p", "--json", "--set", "data=@days.csv", "--set", "sex=Male", "--read", "data.dateOrder=dmy"];
  const { stdout, stderr } = await command(folder, args);
  expect(stderr).toMatch(/sex: Read "Male" as "male".*data: Separated by pipes.*fixed: Separated by semicolons/s);
  expect(JSON.parse(stdout).outputs.seen).toEqual({ data: [{ day: "2024-02-01", n: 1 }], code: "007", sex: "male" });
});
