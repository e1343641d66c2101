import { existsSync, readFileSync } from "node:fs";
import { dirname, join } from "node:path";
import { globSync } from "tinyglobby";
import { expect, test } from "vitest";
import { parse, stringify } from "yaml";
import { packageDir } from "@/bin/bootstrap.mjs";
import { apiReference } from "@/scripts/reference/api-reference";
import { commandReference } from "@/scripts/reference/command-reference";
import { parseProject } from "@/server/project/parse-project";

const read = (page: string) => readFileSync(join(packageDir, page), "utf8");
const PAGES = globSync(["README.md", "docs/**/*.md", "examples/*/README.md"], { cwd: packageDir });
const BLOCKS = PAGES.flatMap((page) =>
  [...read(page).matchAll(/^```yaml\n(.*?)^```/gms)].map(([, yaml], n) => [page, n + 1, yaml]),
);

/** A code block is a whole project, or some keys of a project or of a pipeline. */
function asProject(given) {
  if (given.pipelines) return given;
  const { spark, s3, env, ...pipeline } = given;
  return { spark, s3, env, pipelines: { p: { tasks: { t: { submit: "t.py" } }, ...pipeline } } };
}

test("the generated references are up to date. If not, run npm run docs", () => {
  expect(read("docs/reference/api.md")).toBe(apiReference());
  expect(read("docs/reference/commands.md")).toBe(commandReference());
});

test("the docs have YAML to check", () => expect(BLOCKS.length).toBeGreaterThan(5));

test.each(BLOCKS)("%s: YAML block %i is valid", (file, _, yaml) => {
  const bytes = Buffer.from(stringify(asProject(parse(yaml, { merge: true }))));
  expect(parseProject({ bytes, file }).problems).toBeUndefined();
});

test("every link in the docs leads to a file and a heading", () => {
  const anchors = (page: string) =>
    [...read(page).matchAll(/^#+ (.+)/gm)].map(([, title]) =>
      title
        .toLowerCase()
        .replace(/[^\w -]/g, "")
        .replaceAll(" ", "-"),
    );
  const broken = PAGES.flatMap((page) =>
    [...read(page).matchAll(/\]\((?!https?:)([^)#]*)#?([^)]*)\)/g)].flatMap(([link, path, anchor]) => {
      const target = path ? join(dirname(page), path) : page;
      return existsSync(join(packageDir, target)) && (!anchor || anchors(target).includes(anchor))
        ? []
        : `${page} ${link}`;
    }),
  );
  expect(broken).toEqual([]);
});
