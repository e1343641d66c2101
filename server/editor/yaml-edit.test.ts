import fc from "fast-check";
import { expect, test } from "vitest";
import { Document, isCollection, isPair, isScalar, LineCounter, parse, parseDocument, visit } from "yaml";
import { JsonText } from "@/server/domain/json-text";
import { editYaml } from "./yaml-edit";

const set = (text: string, path: string, value?: unknown) => editYaml(text, [{ path: path.split("."), value }]);

test.each([
  ["a: 1  # one\nb: '2'\n", "b", "x", "a: 1  # one\nb: 'x'\n"],
  ["a: {x: 1,   y: 007} # c\n", "a", { x: 2, y: 7, z: [1] }, "a: {x: 2,   y: 007, z: [1]} # c\n"],
  [
    "a:\r\n    b: 1 # c\r\n\r\n# d\r\ne: 2",
    "a.n",
    { t: "a, b" },
    'a:\r\n    b: 1 # c\r\n    n: { t: "a, b" }\r\n\r\n# d\r\ne: 2',
  ],
  ["a: {} # c\nb: 1\n", "a.n", { t: 1 }, "a: # c\n  n: { t: 1 }\nb: 1\n"],
  ["a:\n  # about b\n  b: 1 # own\n  c: 2\n", "a.b", undefined, "a:\n  # about b\n  c: 2\n"],
  ["a:\n  b: 1\nc: 2\n", "a.b", undefined, "a: {}\nc: 2\n"],
  ["a:\n  - b: 1 # own\n    # about c\n    c: 2\n", "a.0.b", undefined, "a:\n  - # about c\n    c: 2\n"],
  ["a:\n  - - 1\n    # about 2\n    - 2\n", "a.0.0", undefined, "a:\n  - # about 2\n    - 2\n"],
  ["a: 1\n\n# about b\nb: 2\n", "a", undefined, "# about b\nb: 2\n"],
  ["a:\n  - # well-known\n    b: 1\n", "a.1", 2, "a:\n  - # well-known\n    b: 1\n  - 2\n"],
  ["a:\n  - 1\n  - # well-known\n    b: 1\n", "a.1", undefined, "a:\n  - 1\n"],
  ["a: [x, y, z]\n", "a", ["x", "z"], "a: [x, z]\n"],
  ["a:\n  {\n    x: 1, # c\n  }\n", "a.y", 2, "a:\n  {\n    x: 1, # c\n    y: 2,\n  }\n"],
  ["a: |\n  one\n  two\n\nb: 1\n", "a", "no", "a: no\n\nb: 1\n"],
  ["a: &one 1\n", "a", new JsonText("2.0"), "a: &one 2.0\n"],
  ["a: &a { x: 1 }\nb: *a\n", "b", 2, "a: &a { x: 1 }\nb: 2\n"],
  ["a: &a { x: { p: 1 } }\nb:\n  <<: *a\n", "b.x.q", 2, "a: &a { x: { p: 1 } }\nb:\n  <<: *a\n  x: { p: 1, q: 2 }\n"],
])("%j, with %s changed", (before, path, value, after) => expect(set(before, path, value)).toBe(after));

test.each([
  ["a.x", 2, "An anchor shares it"],
  ["a", undefined, "An anchor shares it"],
  ["b.x", 2, "It comes from the anchor &a"],
  ["c.x", undefined, "merged in from an anchor"],
  ["c.y.z", 1, "c.y has no keys"],
])("a change of %s that would affect other entries, or none, is refused", (path, value, why) => {
  expect(() => set("a: &a { x: 1 }\nb: *a\nc: { <<: *a, y: 1 }\n", path, value)).toThrow(why);
});

const key = fc.constantFrom("a", "b", "c", "d", "e f", "spark.x", "no");
const text = fc.oneof(
  fc.constantFrom("007", "null", "a: b", "x #y", "${n}", "- x", "two\nlines\n", "é"),
  fc.string({ maxLength: 6 }),
);
const { value, map } = fc.letrec((tie) => ({
  value: fc.oneof(
    { maxDepth: 3, depthSize: "large" },
    text,
    fc.integer(),
    fc.boolean(),
    fc.array(tie("value"), { maxLength: 3 }),
    tie("map"),
    tie("map"),
  ),
  map: fc.dictionary(key, tie("value"), { minKeys: 1, maxKeys: 4, noNullPrototype: true }),
}));

/** The content as someone might have written it: in blocks and in brackets, with quotes, comments and empty lines. */
function written(content: object, dice: Iterator<number>): string {
  const roll = (sides: number) => dice.next().value % sides;
  const document = new Document(content, { aliasDuplicateObjects: false });
  let comments = 0;
  const comment = (where: string) => ` ${where}${comments++}${["", " - a, b: [c]"][roll(2)]}`;
  visit(document, (place, node, ancestors) => {
    if (isCollection(node) && ancestors.length > 1) node.flow = roll(3) === 0 || undefined;
    if (isPair(node) && roll(4) === 0)
      Object.assign(node.key, { commentBefore: comment("above"), spaceBefore: roll(2) === 0 });
    if (!isScalar(node) || place === "key") return;
    if (typeof node.value === "string") node.type = [undefined, "QUOTE_SINGLE", "QUOTE_DOUBLE"][roll(3)];
    if (roll(4) === 0) node.comment = comment("beside");
  });
  const all = document.toString({
    indent: 2 + 2 * roll(2),
    indentSeq: roll(2) === 0,
    flowCollectionPadding: roll(2) === 0,
  });
  return roll(3) === 0 ? all.replaceAll("\n", "\r\n") : all;
}

const pathsIn = (content, path: string[] = []): string[][] =>
  typeof content === "object"
    ? Object.keys(content).flatMap((step) => [[...path, step], ...pathsIn(content[step], [...path, step])])
    : [];

test("any change gives what was asked, and leaves every byte outside its own entry's lines", () => {
  const run = (content, dice, pick: number, next, how: string) => {
    const before = written({ top: content, last: 0 }, dice);
    const lines = new LineCounter();
    const document = parseDocument(before, { lineCounter: lines });
    fc.pre(document.errors.length === 0);
    const expected = document.toJS();
    const paths = pathsIn(expected.top, ["top"]);
    const own = paths[pick % paths.length];
    const parent = own.slice(0, -1).reduce((at, step) => at[step], expected);
    const step = how !== "add" ? own.at(-1) : Array.isArray(parent) ? String(parent.length) : "new";
    if (how !== "remove") parent[step] = next;
    else if (Array.isArray(parent)) parent.splice(Number(step), 1);
    else delete parent[step];

    const after = editYaml(before, [{ path: [...own.slice(0, -1), step], value: how === "remove" ? undefined : next }]);
    expect(parse(after)).toEqual(expected);

    let [head, tail] = [0, 0];
    while (head < before.length && before[head] === after[head]) head++;
    while (tail < Math.min(before.length, after.length) - head && before.at(-1 - tail) === after.at(-1 - tail)) tail++;
    const holder = document.getIn(own.slice(0, -1), true);
    const item = holder.items.find((each, place) => (isPair(each) ? each.key.value : String(place)) === own.at(-1));
    // An item of a block begins at its dash, and there may be a comment between the dash and its first key.
    const [from, to] = isPair(item)
      ? [item.key.range[0], item.value.range[1]]
      : [
          holder.flow ? item.range[0] : before.slice(0, item.range[0]).search(/-(\s|# (above|beside).*\r?\n)*$/),
          item.range[1],
        ];
    const lost = before.slice(head, before.length - tail);
    // An addition removes nothing, but may insert a comma before a comment.
    if (how === "add") return void expect(lost.replace(/^,?\s*# .+$/, "")).toBe("");
    const isOnly = how === "remove" && holder.items.length === 1;
    const [start, end] = isOnly ? holder.range : [from, to];
    const count = (part: string) => part.replace(/[\s,-]/g, "").length;
    const lineEnd = end + before.slice(end).search(/\n|$/);
    const ownText = before.slice(start, end) + (/^,?\s*# .+/.exec(before.slice(end, lineEnd))?.[0] ?? "");
    const comments = (part: string) => part.match(/# (above|beside)\d+.*/g) ?? [];
    const outside = comments(before).filter((each) => !comments(ownText).includes(each));
    // The comments above a block's only item are removed with the block.
    if (isOnly) return void expect(comments(after)).toEqual(expect.arrayContaining(comments(before.slice(lineEnd))));
    expect(comments(after).filter((each) => outside.includes(each))).toEqual(outside);
    expect(count(lost)).toBeLessThanOrEqual(count(ownText));
    expect(after.includes("\r\n") && /[^\r]\n/.test(after)).toBe(false);
  };
  const dice = fc.infiniteStream(fc.nat());
  fc.assert(fc.property(map, dice, fc.nat(), value, fc.constantFrom("set", "add", "remove"), run), {
    seed: 1,
    numRuns: Number(process.env.PROPERTY_RUNS ?? 1000),
  });
});
