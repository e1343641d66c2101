import { readdirSync, readFileSync } from "node:fs";
import { delimiter, join } from "node:path";
import { execa } from "execa";
import { expect, onTestFinished, test } from "vitest";
import { packageDir } from "@/bin/bootstrap.mjs";
import { list } from "@/server/store/listing";
import { Store } from "@/server/store/store";
import { describeParquet } from "@/server/tables/describe";
import { readRows } from "@/server/tables/read-rows";
import { Folder } from "../support/folder";

test("any table that Hypothesis makes comes back equal to pandas, and DuckDB reads every one", async () => {
  const folder = new Folder();
  onTestFinished(() => folder.remove());
  const toolchain = JSON.parse(process.env.TEST_TOOLCHAIN);
  await execa(toolchain.python, ["-B", join(packageDir, "tests/python/table_properties.py"), folder.dir], {
    cwd: folder.root,
    env: { PYTHONPATH: [join(packageDir, "server/tables/python"), process.env.TEST_PACKAGES].join(delimiter) },
  });

  const files = readdirSync(folder.dir).filter((name) => name.endsWith(".parquet"));
  expect(files.length).toBeGreaterThanOrEqual(600);
  const tables = { settings: { toolchain }, store: new Store(folder) };
  for (const name of files) {
    const table = await describeParquet(tables, await list(folder.path(name)), name);
    const found = { rows: (await readRows(table)).length, columns: table.schema.columns.map((each) => each.name) };
    expect(found).toEqual(JSON.parse(readFileSync(folder.path(`${name}.json`), "utf8")));
  }
});
