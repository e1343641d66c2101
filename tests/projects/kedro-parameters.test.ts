import { join } from "node:path";
import { execa } from "execa";
import { afterAll, expect, test } from "vitest";
import { parse } from "yaml";
import { projectFile } from "@/server/contracts/project-file";
import { asKedroParameter } from "@/server/project/build-node";
import { kedroParameter } from "@/server/versions/kedro/parameters";
import { Folder } from "../support/folder";

/** Compares Rookery's parsing of Kedro parameter files with Kedro's own. */

const base = (text: string, more = {}) => ({ "base/parameters.yml": text, ...more });

const RESOLVED = {
  "several files and a folder": base("a: 1", {
    "base/parameters_b.yaml": "b: 2",
    "base/parameters/deep/c.yml": "c: 3",
    "base/team/parameters.json": '{"d": 1e3}',
    "base/other.yml": "e: 5",
  }),
  "a parent that two files share": base("m: {a: 1}", { "base/parameters_b.yml": "m: {b: 2}" }),
  "local, which replaces a whole key": base("m: {a: 1, b: 2}\nn: 1", { "local/parameters.yml": "m: {a: 3}" }),
  "globals, with local over base": base(
    "a: ${globals:x}\nb: ${globals:m.y}\nc: ${globals:none, 4}\nd: to-${globals:x}",
    { "base/globals.yml": "x: 1\nm: {y: [1, 2.5]}", "local/globals.yml": "x: 2.0" },
  ),
  references: base("_hidden: 3\na: ${_hidden}\nm: {x: 1, y: '${.x}', z: '${l[1]}'}\nl: [1, true]\nt: '${m.x}-${l.1}'"),
  "runtime parameters with a default": base(
    "a: ${runtime_params:a, 0.5}\nb: \"${runtime_params:b, 'x y'}\"\nc: ${runtime_params:c, null}",
  ),
  "the scalars of YAML 1.1": base(
    "l: [yes, No, on, OFF, y, n, ~, 010, 0x1F, 1_000, 1:30, 1e3, 1.5e+3, .5, 1., '7', 2024-01-02, 09, 0o7]",
  ),
  "anchors and merge keys": base("_d: &d {a: 1, b: 2}\nm: {<<: *d, b: 3}\nn: *d"),
  "large integers and text": base("a: 9007199254740993\nb: |\n  two\n  lines\nc: é"),
  "an empty file": base("a: 1", { "base/parameters_none.yml": "# nothing\n" }),
  "old Macintosh line ends": base("a: 1\rm:\r  b: 2\r"),
};

const REFUSED = {
  "a key in two files": [base("a: 1", { "base/parameters_b.yml": "a: 2" }), "both set a"],
  "a global that is missing": [base("a: ${globals:x}"), "has no value"],
  "a resolver of the project's": [base("a: ${times:2,3}"), "only Kedro itself can resolve"],
  "a circle": [base("a: ${b}\nb: ${a}"), "refers to itself"],
  "a file that is no YAML": [base("a: [1"), "in base/parameters.yml"],
} as const;

const cases = [...Object.values(RESOLVED), ...Object.values(REFUSED).map(([files]) => files)];
const folder = new Folder(
  Object.fromEntries(
    cases.flatMap((files, n) =>
      Object.entries({ "local/.gitkeep": "", ...files }).map(([name, text]) => [`${n}/${name}`, text]),
    ),
  ),
);
afterAll(() => folder.remove());

const BY_KEDRO = `import json, sys
from kedro.config import OmegaConfigLoader
def load(n):
    try: return json.dumps(OmegaConfigLoader(str(n), base_env="base", default_run_env="local")["parameters"])
    except Exception: return None
print(json.dumps([load(n) for n in range(int(sys.argv[1]))]))`;
const { stdout } = await execa(
  join(String(process.env.TEST_KEDRO), "bin", "python"),
  ["-c", BY_KEDRO, String(cases.length)],
  { cwd: folder.dir },
);
const theirs = JSON.parse(stdout);

function ours(files: object) {
  const source = asKedroParameter("parameters", projectFile.shape.kedro.parse({}));
  return kedroParameter(
    { path: folder.path(String(cases.indexOf(files))), stamp: "" },
    { name: "all", type: "json", ...source },
  );
}

/** Integers stay distinct from floats and keep all their digits. */
const exactly = (json: string) => parse(json, { intAsBigInt: true });

test.each(Object.entries(RESOLVED))("parameters with %s are Kedro's", (_, files) => {
  expect(exactly(ours(files))).toEqual(exactly(theirs[cases.indexOf(files)]));
});

test.each(Object.entries(REFUSED))("parameters with %s are refused, as in Kedro", (_, [files, message]) => {
  expect(() => ours(files)).toThrow(message);
  expect(theirs[cases.indexOf(files)]).toBeNull();
});
