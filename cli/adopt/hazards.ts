import { typedToJson } from "@/server/project/typed-json";
import type { AdoptedProject, AdoptionNote, YamlTree } from "./ask-framework";
import { outputsOf, treesIn } from "./trees";

/**
 * Finds settings in an existing rookery.yaml, such as one from an earlier `adopt`, that can destroy data or leak a
 * secret.
 */

/** A shorter value occurs in too many strings by chance. */
const SHORTEST_SECRET = 4;

const entriesOf = (tree: unknown, key: string) => {
  const map = tree instanceof Map && tree.get(key);
  return map instanceof Map ? map : new Map();
};

/** The file's defaults for inputs that the framework takes from a variable. The variable may since have been unset. */
function copiedDefaults(present: YamlTree, { project }: AdoptedProject): [name: string, value: unknown][] {
  return [...entriesOf(project, "pipelines")].flatMap(([pipeline, adopted]) =>
    treesIn(adopted, "tasks").flatMap((task): [string, unknown][] => {
      const [name] = entriesOf(task, task.has("taipy") ? "taipy" : "kedro").get("hide") ?? [];
      const [output] = name ? (task.get("outputs") as string[]) : [];
      const node = entriesOf(entriesOf(present, "pipelines").get(pipeline), "nodes").get(output);
      return node instanceof Map ? [[name, node.get("default")]] : [];
    }),
  );
}

/** Each variable's name, with its value JSON-escaped but without the quotes. */
function secretsOf(present: YamlTree, adopted: AdoptedProject): { name: string; written: string }[] {
  return [...Object.entries(adopted.variables), ...copiedDefaults(present, adopted)].flatMap(([name, value]) =>
    typeof value === "string" && value.length >= SHORTEST_SECRET
      ? { name, written: JSON.stringify(value).slice(1, -1) }
      : [],
  );
}

export const withoutVariables = (json: string, present: YamlTree, adopted: AdoptedProject) =>
  secretsOf(present, adopted).reduce(
    (text, { name, written }) => text.replaceAll(written, () => `\${env:${name}}`),
    json,
  );

function publishedPaths(project: YamlTree): unknown[] {
  return treesIn(project, "pipelines").flatMap((pipeline) => {
    const nodes = pipeline.get("nodes");
    return treesIn(pipeline, "tasks")
      .flatMap(outputsOf)
      .map((name) => nodes instanceof Map && nodes.get(name))
      .map((node) => node instanceof Map && node.get("path"));
  });
}

export function hazardsIn(
  present: YamlTree,
  adopted: AdoptedProject,
  names: { file: string; framework: string },
): AdoptionNote[] {
  const [published, text] = [publishedPaths(present), typedToJson(present, "")];
  const overwrites = Object.entries(adopted.partialWrites)
    .filter(([path]) => published.includes(path))
    .map(([path, option]) => ({
      what: `${names.file} replaces all of ${path} with each run, but ${names.framework} writes it with ${option}, and keeps the other data there.`,
      advice: "Check that nothing is missing there, and replace the file with --force before the next run.",
    }));
  const held = secretsOf(present, adopted).filter(
    ({ written }) => text.includes(written) && !typedToJson(adopted.project, "").includes(written),
  );
  const leaks = [...new Set(held.map(({ name }) => name))].map((name) => ({
    what: `${names.file} holds the value of the variable ${name}.`,
    advice: "Replace the file with --force. If the value is a secret and the file was shared, change the secret.",
  }));
  return [...overwrites, ...leaks];
}
