import { statSync } from "node:fs";
import { setTimeout as sleep } from "node:timers/promises";
import { SETTLED_MS } from "@/server/store/fingerprint";
import { Folder, pipeline } from "@/tests/support/folder";
import { judge, show, timeMs } from "./measure";
import { onRookery } from "./stage";

const FILES = 10_000;

/** Compares a run that is skipped after checking 10,000 files with a plain stat of each file. */
export async function reads(): Promise<void> {
  const names = Array.from({ length: FILES }, (_, n) => `data/${n}.txt`);
  const folder = new Folder({
    ...pipeline({ total: { type: "integer" } }, { add: { python: "add.py#add", outputs: ["total"] } }),
    "add.py": "import glob\ndef add(): return sum(int(open(path).read()) for path in glob.glob('data/*.txt'))",
    ...Object.fromEntries(names.map((name) => [name, "1"])),
  });
  const paths = names.map((name) => folder.path(name));
  // A file's size and modification time are not trusted until the file is this old.
  await sleep(SETTLED_MS);
  await onRookery(folder, async ({ api, scenario, run }) => {
    const id = await scenario("p");
    show("the run that reads them", [await timeMs(() => run(id))]);
    const [skipped, bare]: [number[], number[]] = [[], []];
    for (let round = 0; round < 10; round++) {
      skipped.push(await timeMs(() => run(id)));
      bare.push(await timeMs(async () => paths.map((path) => statSync(path))));
    }
    judge("a skipped run ÷ a stat of each file", show("a skipped run", skipped) / show("a stat of each", bare), {
      atMost: 5,
    });
    folder.write({ "data/9999.txt": "2" });
    await run(id);
    if ((await api.getNode({ id, node: "total" })).value !== FILES + 1) throw new Error("An edit went unseen.");
  });
}
