import { chmodSync, readFileSync, writeFileSync } from "node:fs";
import { join } from "node:path";
import { execa } from "execa";
import { afterAll, expect, test } from "vitest";
import { packageDir } from "@/bin/bootstrap.mjs";
import { started } from "../support/command";
import { Folder } from "../support/folder";

/**
 * Follows the guides in order, and then the README, in a copy of the retail example. A code block under a file name is
 * written to that file. Each command in a `console` block is run, and must print the output shown after it.
 * UPDATE_DOCS=1 rewrites the expected output.
 */

const GUIDES = join(packageDir, "docs", "guides");
const pages = [...readFileSync(join(GUIDES, "README.md"), "utf8").matchAll(/\]\(([\w-]+\.md)\)/g)].map(
  ([, page]) => page,
);

const KEDRO_PROJECT = {
  "pyproject.toml": '[tool.kedro]\npackage_name = "fees"\nproject_name = "Fees"\nkedro_init_version = "1.7.0"\n',
  "requirements.txt": "kedro==1.7.0\nkedro-datasets==9.6.0\n",
  "conf/base/catalog.yml":
    "amounts: {type: json.JSONDataset, filepath: data/amounts.json}\ntotal: {type: json.JSONDataset, filepath: data/total.json}",
  "conf/base/parameters.yml": "rate: 0.5\n",
  "data/amounts.json": "[10, 20]",
  "src/fees/__init__.py": "",
  "src/fees/settings.py": 'CONFIG_LOADER_ARGS = {"base_env": "base", "default_run_env": "local"}\n',
  "src/fees/pipeline_registry.py": `from kedro.pipeline import Node, Pipeline
def add_up(amounts, rate): return sum(amounts) * rate
def register_pipelines(): return {"__default__": Pipeline([Node(add_up, ["amounts", "params:rate"], "total")])}`,
};

const folder = new Folder(
  Object.fromEntries(Object.entries(KEDRO_PROJECT).map(([name, text]) => [`fees/${name}`, text])),
  "retail",
);
folder.dataDir = folder.path(".rookery");
writeFileSync(
  join(folder.root, "rookery"),
  `#!/bin/sh\nexec '${process.execPath}' '${join(packageDir, "bin", "rookery.mjs")}' "$@"\n`,
);
chmodSync(join(folder.root, "rookery"), 0o755);
const server = await started(folder, ["--port", "0", "--no-prewarm"]);
afterAll(async () => {
  await server.stop();
  folder.remove();
});

const NUMBER = /-?\d[\d,]*(?:\.\d+)?(?:e-?\d+)?/g;
const wordsOf = (text: string) => text.replace(NUMBER, "0").replace(/\s+/g, " ").trim();
const numbersOf = (text: string) => (text.match(NUMBER) ?? []).map((each) => Number(each.replaceAll(",", "")));

/** Returns the command's output, or its error if the guide expects it to fail. */
async function printedBy(line: string): Promise<string> {
  const env = { PATH: `${folder.root}:${process.env.PATH}` };
  const { stdout, stderr, failed } = await execa("bash", ["-c", line], {
    cwd: folder.dir,
    env,
    reject: false,
    stdin: "ignore",
  });
  expect(failed, `${line}\n${stdout}\n${stderr}`).toBe(line.endsWith("# fails"));
  return (failed ? stderr : stdout)
    .replace(/[\da-f]{8}(-[\da-f]{4}){3}-[\da-f]{12}/g, "ID")
    .replace(/\d{4}-\d\d-\d\dT[\d:.]+Z/g, "TIME")
    .replaceAll(`${folder.dir}/`, "")
    .replace(/^id {36}/m, "id  ")
    .replace(/^\n+| +$/gm, "")
    .trimEnd();
}

test("there are at least ten guides", () => expect(pages.length).toBeGreaterThanOrEqual(10));

test.each([...pages, "../../README.md"])(
  "%s",
  async (page) => {
    const text = readFileSync(join(GUIDES, page), "utf8");
    let updated = text;
    for (const [block, file, language, body] of text.matchAll(/(?:^`([\w./-]+)`\n\n)?^```(\w+)\n(.*?)^```/gms)) {
      if (file) folder.write({ [file]: body });
      const sessions = [];
      for (const part of language === "console" ? body.split(/^\$ /m).slice(1) : []) {
        const [, line, shown] = /^(.*?(?<!\\))\n(.*)$/s.exec(part);
        const printed = await printedBy(line);
        sessions.push(`$ ${line}\n${printed && `${printed}\n`}`);
        if (process.env.UPDATE_DOCS) continue;
        expect(wordsOf(printed), line).toBe(wordsOf(shown));
        // Another release of scikit-learn or SciPy may move a figure a little.
        const expected = numbersOf(shown);
        expect(
          numbersOf(printed).filter((each, n) => Math.abs(each - expected[n]) > 0.02 * Math.abs(expected[n]) + 1e-3),
          printed,
        ).toEqual([]);
      }
      if (sessions.length > 0) updated = updated.replace(block, () => `\`\`\`console\n${sessions.join("")}\`\`\``);
    }
    if (process.env.UPDATE_DOCS) writeFileSync(join(GUIDES, page), updated);
  },
  400_000,
);
