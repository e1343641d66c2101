import { readFileSync } from "node:fs";
import { join } from "node:path";
import { fileURLToPath } from "node:url";
import { execa } from "execa";
import { globSync } from "tinyglobby";

/** Every name that a user's program can rely on, one to a line, as a built checkout reports it. */

/** The keys, the allowed words and the types in a JSON Schema, each under its path. */
function namesIn(schema, at: string, root, followed: string[] = []): string[] {
  if (typeof schema !== "object" || schema === null) return [];
  const under = (inner, step = "") => namesIn(inner, at + step, root, followed);
  if (schema.$ref) {
    if (followed.includes(schema.$ref)) return [];
    const target = schema.$ref.split("/").reduce((node, step) => (step === "#" ? root : node[step]), root);
    return namesIn(target, at, root, [...followed, schema.$ref]);
  }
  return [
    ...Object.entries(schema.properties ?? {}).flatMap(([key, inner]) => [`${at}.${key}`, ...under(inner, `.${key}`)]),
    ...(schema.enum ?? ("const" in schema ? [schema.const] : [])).map((word) => `${at} = ${word}`),
    ...[schema.anyOf, schema.oneOf, schema.allOf].flat().flatMap((inner) => under(inner)),
    ...under(schema.items, "[]"),
    ...under(schema.additionalProperties, ".*"),
  ];
}

function routeNames(api): string[] {
  const bodyOf = (part) => part?.content?.["application/json"]?.schema;
  return Object.entries(api.paths).flatMap(([path, methods]) =>
    Object.entries(methods).flatMap(([method, { parameters = [], requestBody, responses }]) => {
      const route = `${method.toUpperCase()} ${path}`;
      const answers = Object.entries(responses).filter(([status]) => status.startsWith("2"));
      return [
        route,
        ...parameters.flatMap(({ name, schema }) => [
          `${route} ?${name}`,
          ...namesIn(schema, `${route} ?${name}`, api),
        ]),
        ...namesIn(bodyOf(requestBody), `${route} body`, api),
        ...answers.flatMap(([status, each]) => [
          `${route} ${status}`,
          ...namesIn(bodyOf(each), `${route} answer`, api),
        ]),
      ];
    }),
  );
}

async function flagNames(rookery: (...args: string[]) => Promise<string>, words: string[] = []): Promise<string[]> {
  const [options = "", commands = ""] = (await rookery(...words, "--help")).split("\nCommands:");
  const name = ["rookery", ...words].join(" ");
  const found = [name, ...[...options.matchAll(/^ {2}(?:-\w, )?(--[\w-]+)/gm)].map(([, flag]) => `${name} ${flag}`)];
  for (const [, word] of commands.matchAll(/^ {2}(?!help)([a-z]+)/gm))
    found.push(...(await flagNames(rookery, [...words, word])));
  return found;
}

/** The options under `read` and `write` depend on the format, so the JSON Schema leaves them open. */
const TABLE_OPTION_NAMES = `import { OPTION_ALIASES, TABLE_OPTIONS } from "./server/contracts/table-options";
import { ApiError, createClient } from "./sdk/index";
const options = Object.entries(TABLE_OPTIONS).flatMap(([format, sides]) =>
  Object.entries(sides).flatMap(([side, { shape }]) => Object.keys(shape).map((key) => format + " " + side + "." + key)));
const calls = Object.keys(createClient("")).map((name) => "client." + name);
console.log(JSON.stringify([...options, ...Object.keys(OPTION_ALIASES).map((name) => "alias " + name), ...calls, ApiError.name]));`;

async function pythonNames(checkout: string, python: string): Promise<string[]> {
  const script = fileURLToPath(new URL("python_surface.py", import.meta.url));
  const env = { PYTHONPATH: join(checkout, "sdk/python") };
  return (await execa(python, ["-B", script], { env, lines: true })).stdout;
}

/** `python` is one that has pandas, for a checkout that has the Python client. */
export async function surfaceOf(checkout: string, openApi: object, python?: string): Promise<string[]> {
  const read = (name: string) => readFileSync(join(checkout, name), "utf8");
  const run = async (file: string, args: string[]) =>
    (await execa(file, args, { cwd: checkout, preferLocal: true })).stdout;
  const rookery = (...args: string[]) => run(process.execPath, ["bin/rookery.mjs", ...args]);
  const yaml = JSON.parse(await rookery("schema"));
  const exported = [...read("sdk/index.ts").matchAll(/^export (?:type )?(?:\{([^}]+)\}|(\w+))/gm)].flatMap(
    ([, several, one]) => (several ?? one).split(",").map((name) => `export ${name.replace("type ", "").trim()}`),
  );
  const names = [
    ...routeNames(openApi),
    ...globSync("app/**/page.tsx", { cwd: checkout }).map((path) => `page ${path.slice(3, -"page.tsx".length)}`),
    ...(await flagNames(rookery)),
    ...namesIn(yaml, "yaml", yaml),
    ...JSON.parse(await run("tsx", ["--eval", TABLE_OPTION_NAMES])),
    ...Object.keys(JSON.parse(read("package.json")).exports).map((name) => `package ${name}`),
    ...exported,
    ...(python ? await pythonNames(checkout, python) : []),
  ];
  return [...new Set(names)].sort();
}
