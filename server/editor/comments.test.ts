import fc from "fast-check";
import { expect, test } from "vitest";
import { isCollection, isPair, parse, parseDocument } from "yaml";
import { duplicateChanges, removeChanges, renameChanges, setChanges } from "./graph-changes";
import { type Change, editYaml, valueAt } from "./yaml-edit";

/** Edits in the editor preserve all comments, except those on the lines of a removed item. */

const ENTRY = {
  nodes: {
    price: { type: "number", default: 2, choices: [1, 2, 3] },
    cost: { type: "number", max: 9 },
    shops: { type: "table", path: "shops.csv", chart: { type: "bar", x: "id" } },
    sales: { type: "table", checks: [{ not_null: ["id", "day"] }, { column: "id", in: "shops.id" }, { sql: "a.sql" }] },
    gross: { type: "number" },
    net: { type: "number" },
    total: { type: "number" },
  },
  tasks: {
    split: { python: "steps.py#split", inputs: ["price", "cost", "sales"], outputs: ["gross", "net"] },
    add: { sql: "add.sql", inputs: { g: "gross", n: "net" }, outputs: ["total"], after: ["split"] },
    send: { submit: "send.py", inputs: ["total", "shops"], args: ["-n", "${total}"], after: ["split", "add"] },
  },
  sequences: { first: ["split"], all: ["split", "add", "send"] },
  schedules: { daily: { cron: "daily", values: { price: 1, cost: 2 } } },
  report: [{ row: [{ node: "net" }, { node: "gross" }] }, { node: "net" }, { node: "total" }],
};
const DEFINITION = { nodes: [{ name: "sales", checks: [{}, {}, { sql: "a.sql", tables: ["sales", "shops"] }] }] };

/** The entry in a random mix of block and flow style, with comments wherever they are allowed. */
function written(dice: Iterator<number>): string {
  const roll = (sides: number) => dice.next().value % sides;
  let count = 0;
  const comment = () => `# c${count++}.${["", " - a, b: [c]"][roll(2)]}`;
  const beside = () => (roll(4) > 0 ? ` ${comment()}` : "");
  const above = (pad: string) => (roll(2) > 0 ? `${pad}${comment()}\n` : "");
  const scalar = (value: unknown) => (/^[\w.]+$/.test(String(value)) && roll(3) > 0 ? value : JSON.stringify(value));
  const itemsOf = (value: object) =>
    Object.entries(value).map(([key, each]) => [Array.isArray(value) ? "" : key, each]);

  function flow(value: unknown, pad: string, isTall = roll(2) === 0): string {
    if (typeof value !== "object") return String(scalar(value));
    const [open, close] = Array.isArray(value) ? "[]" : "{}";
    const inner = `${pad}  `;
    const items = itemsOf(value).map(
      ([key, each]) => `${key && `${key}: `}${flow(each, inner, isTall && roll(2) === 0)}`,
    );
    if (!isTall) return open + items.join(", ") + close;
    const comma = (n: number) => (n < items.length - 1 || roll(2) === 0 ? "," : "");
    const lines = items.map((item, n) => `${above(inner)}${inner}${item}${comma(n)}${beside()}\n`);
    return `${open}${beside()}\n${lines.join("")}${above(inner)}${inner}${close}`;
  }

  function block(value: object, pad: string): string {
    const lines = itemsOf(value).map(([key, each]) => {
      const lead = `${above(pad)}${pad}${key ? `${key}:` : "-"}`;
      if (typeof each !== "object" || roll(pad ? 3 : 8) === 0) return `${lead} ${flow(each, pad)}${beside()}\n`;
      if (!key && roll(2) === 0) return `${lead} ${block(each, `${pad}  `).trimStart()}`;
      return `${lead}${beside()}\n${block(each, key && Array.isArray(each) && roll(2) === 0 ? pad : `${pad}  `)}`;
    });
    return lines.join("");
  }
  const text = block(ENTRY, "") + above("");
  return roll(4) === 0 ? text.replaceAll("\n", "\r\n") : text;
}

const pathsIn = (value: unknown, path: string[] = []): string[][] =>
  typeof value === "object"
    ? Object.keys(value).flatMap((step) => [[...path, step], ...pathsIn(value[step], [...path, step])])
    : [];
const PATHS = pathsIn(ENTRY);
const commentsIn = (text: string): string[] => text.match(/# c\d+\./g) ?? [];

/** The comments from the start of an item to the end of its last line. */
function ownComments(text: string, path: string[]): string[] {
  const parent = parseDocument(text).getIn(path.slice(0, -1), true);
  const item = parent.items.find((each, n) => (isPair(each) ? each.key.value : String(n)) === path.at(-1));
  const lastOf = (node) =>
    isPair(node) ? lastOf(node.value) : isCollection(node) && !node.flow ? lastOf(node.items.at(-1)) : node;
  const first = (isPair(item) ? item.key : item).range[0];
  const start = isPair(item) || parent.flow ? first : text.slice(0, first).search(/-(\s|# c.*\r?\n)*$/);
  return commentsIn(text.slice(start, text.indexOf("\n", lastOf(item).range[1] - 1)));
}

/** `removed` are the paths of what the edit is meant to remove. */
type Edit = { changes: Change[]; removed?: string[][] };

const box = fc.constantFrom(
  ...Object.keys(ENTRY.nodes).map((from) => ({ kind: "node", from, to: "other" })),
  ...Object.keys(ENTRY.tasks).map((from) => ({ kind: "task", from, to: "other" })),
);
const set = (path: string[], value: unknown) => setChanges(ENTRY, [{ path, value }]);
const key = fc.constantFrom(...PATHS.filter((path) => path.length === 3 && ["nodes", "tasks"].includes(path[0])));
const links = fc.constantFrom(...PATHS.filter((path) => ["inputs", "outputs", "after"].includes(path.at(-1))));

/** The paths that are removed with a node or task: its entry, each mention of its name, and any sequence left empty. */
function goingWith({ kind, from }): string[][] {
  const mentions = PATHS.filter((path) => valueAt(ENTRY, path) === from || path.at(-1) === from);
  const whole = mentions.map((path) => (path.at(-1) === "node" ? path.slice(0, -1) : path));
  return kind === "task" && from === "split" ? [...whole, ["sequences", "first"]] : whole;
}

function relinking(path: string[], change: (pairs: [string, string][]) => [string, string][]): Change[] {
  const old = valueAt(ENTRY, path);
  const pairs = change(Object.entries(old));
  return set(path, Array.isArray(old) ? pairs.map(([, name]) => name) : Object.fromEntries(pairs));
}

const EDITS: Record<string, fc.Arbitrary<Edit>> = {
  rename: box.map((move) => ({ changes: renameChanges(ENTRY, move, DEFINITION) })),
  duplicate: box.map((move) => ({ changes: duplicateChanges(ENTRY, move) })),
  delete: box.map((move) => ({ changes: removeChanges(ENTRY, move.kind, move.from), removed: goingWith(move) })),
  "add a box": fc
    .constantFrom("nodes", "tasks")
    .map((section) => ({ changes: set([section, "other"], { title: "A" }) })),
  "add a key": key.map((path) => ({ changes: set(path.with(2, "title"), "A #1") })),
  "replace a value": key.map((path) => ({ changes: set(path, "text") })),
  "clear a key": key.map((path) => ({ changes: set(path, undefined), removed: [path] })),
  link: links.map((path) => ({ changes: relinking(path, (pairs) => [...pairs, ["more", "more"]]) })),
  unlink: fc.tuple(links, fc.nat()).map(([path, pick]) => {
    const steps = Object.keys(valueAt(ENTRY, path));
    const n = pick % steps.length;
    return { changes: relinking(path, (pairs) => pairs.toSpliced(n, 1)), removed: [[...path, steps[n]]] };
  }),
  reorder: links.map((path) => ({ changes: relinking(path, (pairs) => pairs.toReversed()) })),
  "remove a check": fc.nat(2).map((n) => ({
    changes: set(["nodes", "sales", "checks"], ENTRY.nodes.sales.checks.toSpliced(n, 1)),
    removed: [["nodes", "sales", "checks", String(n)]],
  })),
  "change a task's kind": fc.constant({
    changes: setChanges(ENTRY, [
      { path: ["tasks", "split", "python"], value: undefined },
      { path: ["tasks", "split", "pyspark"], value: "jobs.py#split" },
    ]),
  }),
};

test.each(Object.keys(EDITS))("no comment is lost by the edit: %s", (name) => {
  const property = fc.property(fc.infiniteStream(fc.nat()), EDITS[name], (dice, { changes, removed = [] }) => {
    const before = written(dice);
    expect(parse(before)).toEqual(ENTRY);
    const after = editYaml(before, changes);
    const accounted = [...commentsIn(after), ...removed.flatMap((path) => ownComments(before, path))];
    const lost = commentsIn(before).filter((comment) => !accounted.includes(comment));
    expect(lost, `${before}\nbecame\n${after}`).toEqual([]);
  });
  fc.assert(property, { seed: 1, numRuns: Number(process.env.PROPERTY_RUNS ?? 12), endOnFailure: true });
});

const TASK =
  "tasks:\n  t:\n    python: a.py#f\n    outputs: # both\n      # first\n      - a # of a\n      - b # of b\n";

test("a list that becomes a map keeps each line, and a moved item takes its comments along", () => {
  const text = `nodes: { a: {}, b: {} }\n${TASK}`;
  const renamed = editYaml(text, renameChanges(parse(text), { kind: "node", from: "a", to: "z" }));
  expect(renamed).toContain("outputs: # both\n      # first\n      a: z # of a\n      b: b # of b\n");
  const swap = setChanges(parse(renamed), [{ path: ["tasks", "t", "outputs"], value: { b: "b", a: "z" } }]);
  expect(editYaml(renamed, swap)).toContain("outputs: # both\n      b: b # of b\n      # first\n      a: z # of a\n");
});
