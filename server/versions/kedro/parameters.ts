import { readFileSync } from "node:fs";
import { join, relative } from "node:path";
import { LRUCache } from "lru-cache";
import { globSync } from "tinyglobby";
import { messageOf } from "@/server/domain/errors";
import type { KedroLoader, NodeDef } from "@/server/domain/node-definition";
import { typedToJson } from "@/server/project/typed-json";
import type { Listing } from "@/server/store/listing";
import { type Tree, Unresolved, withOmegaConf, withTemplates } from "./interpolate";
import { parsePythonYaml, YamlTimestamp } from "./python-yaml";

/**
 * Resolves a Kedro project's parameters as its configuration loader does, but without running the project's code.
 * Anything that cannot be resolved is an error. tests/projects/kedro-parameters.test.ts compares this with Kedro
 * itself.
 */

/** Cached by the folder's stamp, because all parameters of a request come from the same files. */
const known = new LRUCache<string, Tree>({ max: 50 });

const isTree = (value: unknown): value is Tree => value instanceof Map;

function merged(base: Tree, over: Tree): Tree {
  const members = [...over].map(([key, value]) => {
    const under = base.get(key);
    return [key, isTree(under) && isTree(value) ? merged(under, value) : value] as const;
  });
  return new Map([...base, ...members]);
}

const leafKeys = (tree: Tree): string[] =>
  [...tree].flatMap(([key, value]) =>
    isTree(value) ? leafKeys(value).map((inner) => `${key}.${inner}`) : String(key),
  );

function readFile(conf: string, path: string, { loader }: KedroLoader): Tree {
  try {
    if (!/\.(ya?ml|json)$/.test(path)) throw new Error("only Kedro itself reads this format");
    const text = readFileSync(path, "utf8").replace(/\r\n?/g, "\n");
    if (loader === "templated" && /\{[{%#]/.test(text)) throw new Error("only Kedro itself runs Jinja");
    const tree = parsePythonYaml(text, loader === "omegaconf" || path.endsWith(".json")) ?? new Map();
    if (!isTree(tree)) throw new Error("it is not a mapping");
    return tree;
  } catch (error) {
    throw new Error(`in ${relative(conf, path)}, ${messageOf(error)}`);
  }
}

const withoutHidden = (tree: Tree): Tree => new Map([...tree].filter(([key]) => !String(key).startsWith("_")));

/**
 * Merges the files of one environment into one tree. Two files may not set the same key, but under OmegaConf they may
 * share a parent.
 */
function readEnvironment(conf: string, environment: string, patterns: string[], settings: KedroLoader): Tree {
  const isOmegaConf = settings.loader === "omegaconf";
  const endings = isOmegaConf ? /\.(ya?ml|json)$/ : /\.(ya?ml|json|ini|pickle|properties|xml)$/;
  const paths = globSync(patterns, { cwd: join(conf, environment), absolute: true, expandDirectories: false });
  const owners = new Map<string, string>();
  let all: Tree = new Map();
  for (const path of paths.filter((each) => endings.test(each)).sort()) {
    const tree = readFile(conf, path, settings);
    for (const key of isOmegaConf ? leafKeys(withoutHidden(tree)) : [...withoutHidden(tree).keys()].map(String)) {
      if (owners.has(key)) throw new Error(`${owners.get(key)} and ${relative(conf, path)} both set ${key}`);
      owners.set(key, relative(conf, path));
    }
    all = merged(all, isOmegaConf ? tree : withoutHidden(tree));
  }
  return all;
}

function readParameters(conf: string, settings: KedroLoader): Tree {
  const { loader, merge, environments } = settings;
  const read = (patterns: string[]) =>
    [...new Set(environments)].map((name) => readEnvironment(conf, name, patterns, settings));
  const overridden = (trees: Tree[]): Tree => new Map(trees.flatMap((tree) => [...tree]));
  if (loader === "plain") return overridden(read(settings.parameters));
  if (loader === "templated")
    return withTemplates(overridden(read(settings.parameters)), overridden(read(settings.globals)));
  // Each environment is resolved separately, before one overrides the other.
  const globals = overridden(read(settings.globals).map((tree) => withoutHidden(withOmegaConf(tree, new Map()))));
  const trees = read(settings.parameters).map((tree) => withOmegaConf(tree, globals));
  return merge === "soft" ? trees.reduce(merged) : overridden(trees);
}

/** A key may itself contain a dot. Of two members with the same name, Kedro uses the later one. */
function atKey(tree: unknown, key: string): unknown {
  if (!isTree(tree)) return tree instanceof Unresolved ? tree : undefined;
  const found = [...tree].map(([name, value]) =>
    String(name) === key ? value : key.startsWith(`${name}.`) ? atKey(value, key.slice(`${name}.`.length)) : undefined,
  );
  return found.findLast((each) => each !== undefined);
}

const ADOPT_AGAIN = "Run rookery adopt --force, and Kedro will load it in a task";

function requirePlain(value: unknown): void {
  if (value instanceof Unresolved) throw new Error(`${value.why}. Correct that, or: ${ADOPT_AGAIN}`);
  if (value instanceof YamlTimestamp)
    throw new Error(`it has the date ${value.text}, which JSON cannot hold. ${ADOPT_AGAIN}`);
  if (isTree(value) && [...value.keys()].some((key) => typeof key !== "string"))
    throw new Error(`it has a key that is not text, which JSON cannot hold. ${ADOPT_AGAIN}`);
  if (isTree(value) || Array.isArray(value)) for (const each of value.values()) requirePlain(each);
}

/** The exact JSON of the node's parameter. `conf` is the folder of the configuration. */
export function kedroParameter(
  conf: Pick<Listing, "path" | "stamp">,
  { name, type, key, kedro }: Pick<NodeDef, "name" | "type" | "key"> & { kedro: KedroLoader },
): string {
  const id = JSON.stringify([conf.path, conf.stamp, kedro]);
  const parameters = known.get(id) ?? readParameters(conf.path, kedro);
  known.set(id, parameters);
  const value = key === undefined ? parameters : atKey(parameters, key);
  if (value === undefined) throw new Error(`no file sets the parameter ${key}`);
  if (value instanceof YamlTimestamp && (type === "date" || type === "timestamp"))
    return JSON.stringify(value.text.replace(/^([\d-]+)\s+/, "$1T"));
  requirePlain(value);
  return typedToJson(value, name);
}
