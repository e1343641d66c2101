import { expect, test } from "vitest";
import { exactPipeline } from "../support/folder";
import { sharedRookery } from "../support/rookery";

/** Real secrets are hidden, and ordinary data is not rewritten. */

const r = await sharedRookery();

/** A task returns these cells, and prints them. Returns them as the report and the log show them. */
async function shown(cells: string[], { variables = {}, inputs = {}, env = {} }) {
  const named = Object.fromEntries(Object.keys(variables).map((name, n) => [`V${n}`, `\${env:${name}}`]));
  const nodes = Object.entries(inputs).map(([name, value]) => [name, { type: "json", default: value }]);
  const s = await r.define({
    ...exactPipeline(
      { ...Object.fromEntries(nodes), cells: { type: "table" } },
      { t: { typescript: "t.ts#f", outputs: ["cells"], env: { ...named, ...env } } },
    ),
    ".env": Object.entries(variables)
      .map(([name, value]) => `${name}=${value}`)
      .join("\n"),
    "t.ts": `const cells = ${JSON.stringify(cells)};
export function f() { console.log(cells.join("|")); return cells.map((cell) => ({ cell })); }`,
  });
  const { jobs } = await s.run();
  const report = await r.api.getReport({ id: s.id });
  return { cells: report.contents[0].cells.rows.rows.map(({ cell }) => cell), log: await r.log(jobs[0]), report };
}

test("ordinary values of variables and inputs rewrite no cell of a report", async () => {
  const cells = [
    "2024-03-01",
    "north shop",
    "south shop",
    "north",
    "in eu-west-1",
    "gpt-4o mini",
    "2024-Q1 plan",
    "1000000",
  ];
  const {
    cells: after,
    log,
    report,
  } = await shown(cells, {
    variables: {
      YEAR: "2024",
      LIMIT: "1000000",
      START: "2024-03-01",
      REGION: "eu-west-1",
      SHOP: "south",
      QUARTER: "2024-Q1",
    },
    inputs: { token_model: "north", options: { token_limit_model: "gpt-4o", sort_key: "shop" } },
  });
  expect(after).toEqual(cells);
  expect(JSON.stringify(report)).not.toMatch(/\(hidden\)|\$\{env:YEAR\}-/);
  expect(log).toContain("2024-03-01|north shop");
});

test("real secrets are hidden in a report, whatever they are called", async () => {
  const variables = { BLAND: "xK9fTq2LmZ", DB_PASSWORD: "red-fox-42", PIN: "4711", LONG: "correct-horse-battery" };
  const { cells, log, report } = await shown(
    ["a xK9fTq2LmZ b", "is red-fox-42", "4711", "correct-horse-battery!", "Bearer abc-def-1", "ghp_A1b2C3d4 x"],
    {
      variables,
      env: { CARD_PASSWORD: "${env:PIN}" },
      inputs: { api_token: "abc-def-1", options: { token_github: "ghp_A1b2C3d4" } },
    },
  );
  const fromVariables = ["a ${env:BLAND} b", "is ${env:DB_PASSWORD}", "${env:PIN}", "${env:LONG}!"];
  expect(cells).toEqual([...fromVariables, "Bearer (hidden)", "(hidden) x"]);
  expect(log).toContain(fromVariables.join("|"));
  const { fingerprint } = await r.handle(report.scenarios[0].id).node("api_token");
  expect(JSON.stringify(report)).not.toContain(fingerprint);
});

test("a password that is a plain word is hidden where it is the whole text, and leaves other texts alone", async () => {
  const { cells } = await shown(["north", "north shop", "db://me:north@host"], { inputs: { password: "north" } });
  expect(cells).toEqual(["(hidden)", "north shop", "db://me:(hidden)@host"]);
});
