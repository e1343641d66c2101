import { expect, test } from "vitest";
import { fieldsOf, withField } from "./fields";
import { parseExact, stringifyExact } from "./json-text";
import type { NodeDef } from "./node-definition";

const node: NodeDef = { name: "o", type: "json" };
const TEXT =
  '{"2":1.0,"1":3,"id":4611686018427387905,"on":true,"a.b":"x","deep":{"k":[1.0],"none":null,"empty":{}},"__proto__":1}';
const changed = (key: string, value) => stringifyExact(withField(node, parseExact(TEXT), key, value));

test("a form has each leaf, in the order and under the type that it was written in", () => {
  expect(fieldsOf(node, parseExact(TEXT)).map((field) => `${field.node.name} ${field.node.type}`)).toEqual([
    "o.2 number",
    "o.1 number",
    "o.id integer",
    "o.on boolean",
    "o.a.b string",
    "o.deep.k json",
    "o.deep.none json",
    "o.deep.empty json",
    "o.__proto__ number",
  ]);
});

test.each([
  ["a list", node, [1, 2]],
  ["two fields of one name", node, { "a.b": 1, a: { b: 2 } }],
  ["very many keys", node, Object.fromEntries(Array.from({ length: 41 }, (_, n) => [`k${n}`, n]))],
  ["a node with choices", { ...node, choices: [{ a: 1 }] }, { a: 1 }],
])("%s is shown whole", (_, input, value) => {
  expect(fieldsOf(input, value)).toEqual([]);
});

test.each([
  ["2", 5, '"2":1.0', '"2":5.0'],
  ["1", 5, '"1":3', '"1":5'],
  ["1", 0.5, '"1":3', '"1":0.5'],
  ["1", parseExact("5.0"), '"1":3', '"1":5.0'],
  ["1", "9007199254740993", '"1":3', '"1":9007199254740993'],
  ["id", 7, "4611686018427387905", "7"],
  ["a.b", 'say "1"', '"x"', '"say \\"1\\""'],
  ["deep.k", parseExact("[2.0]"), "[1.0]", "[2.0]"],
  ["deep.none", "text", "null", '"text"'],
  ["__proto__", 2, '"__proto__":1', '"__proto__":2'],
])("setting %s to %j changes nothing else", (key, value, before, after) => {
  expect(changed(key, value)).toBe(TEXT.replace(before, after));
});

test.each([
  ["deep.j", 1, 'o has no key "deep.j". It has 2, 1, id, on, a.b, deep.k'],
  ["constructor", 1, 'o has no key "constructor"'],
  ["deep.k.0", 1, 'o has no key "deep.k.0"'],
  ["2", "5", 'o.2 must be a number, not "5".'],
  ["on", 1, "o.on must be true or false, not 1."],
  ["a.b", 1, "o.a.b must be text, not 1."],
])("%s = %j is refused", (key, value, message) => {
  expect(() => changed(key, value)).toThrow(message);
});
