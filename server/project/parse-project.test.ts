import { expect, test } from "vitest";
import { parseProject } from "./parse-project";

const VALID = `pipelines:
  p:
    nodes:
      size: { type: integer, min: 1, max: 9, default: 2 }
      rows: { type: table }
      total: { type: number }
    tasks:
      sum:
        typescript: t.ts#sum
        inputs: [rows]
        outputs: [total]
      make:
        submit: make.py
        args: ["\${size}", "\${rows}"]
        inputs: [size]
        outputs: [rows]
`;

const parse = (text: string | Buffer) => parseProject({ bytes: Buffer.from(text), file: "rookery.yaml" });

test("tasks come out in dependency order", () => {
  expect(parse(VALID).project.pipelines[0].tasks.map(({ name }) => name)).toEqual(["make", "sum"]);
});

test("a task's Spark settings override the project's", () => {
  const text = `spark: { master: local, conf: { spark.a: 1, spark.b: 1 } }\n${VALID}        spark: { conf: { spark.b: 2 } }\n`;
  expect(parse(text).project.pipelines[0].tasks[0].spark).toMatchObject({
    master: "local",
    conf: { "spark.a": "1", "spark.b": "2" },
  });
});

test("a byte-order mark, CRLF and UTF-16 change nothing", () => {
  expect(parse(`\uFEFF${VALID.replaceAll("\n", "\r\n")}`)).toEqual(parse(VALID));
  expect(parse(Buffer.from(`\uFEFF${VALID}`, "utf16le"))).toEqual(parse(VALID));
});

test.each([
  ["an unknown key", "inputs: [rows]", "input: [rows]", 10, 'Did you mean "inputs"?'],
  ["a missing node", "inputs: [rows]", "inputs: [row]", 10, 'There is no node "row". Did you mean "rows"?'],
  ["two writers", "outputs: [total]", "outputs: [total, rows]", 16, "rows is already written by sum"],
  ["a cycle", "inputs: [size]", "inputs: [size, total]", 8, "sum → make → sum"],
  ["an unknown type", "type: table", "type: tabel", 5, 'Did you mean "table"?'],
  ["a default out of range", "default: 2", "default: 20", 4, "between 1 and 9"],
  ["a placeholder for no input", '"${size}"', '"${sise}"', 14, 'Did you mean "size"?'],
  ["a bad duration", "type: table", "type: table, validity: soon", 5, "such as 30s"],
  [
    "an unknown task in after",
    "outputs: [total]",
    "outputs: [total]\n        after: [mak]",
    12,
    'Did you mean "make"?',
  ],
  ["a function without its name", "t.ts#sum", "t.ts", 9, "file#function"],
  ["a tab", "      rows:", "\trows:", 5, "Use spaces"],
  ["a repeated key", "total: {", "rows: {", 6, "appears twice"],
])("%s is reported with its line and advice", (_, before, after, line, advice) => {
  const { problems } = parse(VALID.replace(before, () => after));
  expect(problems).toMatchObject([{ file: "rookery.yaml", line, message: expect.stringContaining(advice) }]);
});
