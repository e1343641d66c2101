import { expect, test } from "vitest";
import { parseDocument } from "yaml";
import { parseProject } from "./parse-project";
import { parseYaml } from "./parse-yaml";

const problems = (text: string) => parseProject({ file: "rookery.yaml", bytes: Buffer.from(text) }).problems;

test.each([
  "a: 1\nb: 2\na: 3",
  "x: {a: 1, a: 2}",
  "1: a\n'1': b",
  "a: {b: 1}\nc: {b: 2}",
  "a: [\nb: 1\nb: 2",
  "a: 1\na: ]",
])("the first error in %j is the one that the library finds", (text) => {
  const first = ({ errors: [error] }) => error && [error.code, error.pos[0]];
  expect(first(parseYaml(text))).toEqual(first(parseDocument(text)));
});

test.each(["[".repeat(50_000), "{a: ".repeat(5000), `\n  ${"- ".repeat(5000)}`])(
  "deep nesting %# names the limit",
  (value) => {
    expect(problems(`name: x\ndescription: ${value}`)).toMatchObject([
      { message: "YAML may nest 200 levels deep at most." },
    ]);
  },
);

test("200 levels are read", () => {
  const text = `${"[".repeat(200)}1${"]".repeat(200)}`;
  expect([parseYaml(text).errors, JSON.stringify(parseYaml(text).toJS())]).toEqual([[], text]);
});
