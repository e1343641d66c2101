import { randomUUID } from "node:crypto";
import { afterAll } from "vitest";
import { packageDir } from "@/bin/bootstrap.mjs";
import { list } from "@/server/store/listing";
import { Store } from "@/server/store/store";
import type { Edition } from "@/server/tables/intake/edition";
import { ingestTable } from "@/server/tables/intake/ingest";
import { readRows } from "@/server/tables/read-rows";
import { typeName } from "@/server/tables/table";
import { Folder } from "./folder";

/** The intake code in isolation, with its own store. */
export function intake() {
  const folder = new Folder();
  afterAll(() => folder.remove());
  const toolchain = JSON.parse(String(process.env.TEST_TOOLCHAIN));
  const tables = { settings: { packageDir, toolchain }, store: new Store(folder) };

  async function readPath(path: string, { columns, ...node }: object = {}, edition?: Edition) {
    const declared =
      columns &&
      Object.entries(columns).map(([name, type]) => ({
        name,
        ...(Array.isArray(type) ? { type: "string", choices: type } : { type }),
      }));
    const table = await ingestTable(
      tables,
      await list(path),
      {
        name: "data",
        type: "table",
        format: "csv",
        ...node,
        columns: declared,
      },
      edition,
    );
    return {
      rows: await readRows(table),
      types: table.schema.columns.map(({ sqlType }) => typeName(sqlType)).join(),
      notes: table.intake?.notes.join("\n"),
      isOriginal: table.listing.path === path,
    };
  }
  function read(content: string | Uint8Array, node = {}, ending = "csv") {
    const name = `${randomUUID()}.${ending}`;
    folder.write({ [name]: content });
    return readPath(folder.path(name), node);
  }
  async function tableOf(csv: string) {
    const name = `${randomUUID()}.csv`;
    folder.write({ [name]: csv });
    return ingestTable(tables, await list(folder.path(name)), { name: "data", type: "table", format: "csv" });
  }
  return { folder, toolchain, read, readPath, tableOf };
}
