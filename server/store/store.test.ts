import { mkdirSync, readdirSync, readFileSync, writeFileSync } from "node:fs";
import { join } from "node:path";
import { expect, onTestFinished, test } from "vitest";
import { Folder } from "@/tests/support/folder";
import { Store } from "./store";

test.each(["file", "folder"])("callers that create the same derived %s at once all get the first one", async (kind) => {
  const folder = new Folder();
  onTestFinished(() => folder.remove());
  const store = new Store({ dataDir: folder.dir });
  const make = (maker: number) => async (path: string) => {
    if (kind === "folder") mkdirSync(path);
    writeFileSync(kind === "folder" ? join(path, "part") : path, String(maker));
  };
  for (let round = 0; round < 30; round++) {
    const contents = await Promise.all(
      Array.from({ length: 8 }, async (_, maker) => {
        const { files } = await store.derived(`round-${round}`, make(maker));
        return readFileSync(files[0].path, "utf8");
      }),
    );
    expect(new Set(contents).size).toBe(1);
  }
  expect(readdirSync(store.draftsDir)).toEqual([]);
});
