import { existsSync } from "node:fs";
import { dirname, join } from "node:path";
import { userPath } from "@/cli/folders";
import { Refusal } from "@/server/domain/errors";
import { PROJECT_FILE, projectDirsIn } from "@/server/project/workspace";
import { type AdoptedProject, type AdoptionNote, askFramework, type YamlTree } from "./ask-framework";
import { programsFor } from "./choose-python";
import { chooseRuntime, type RuntimeOptions, runtimeIn, withRuntime } from "./choose-runtime";
import { overlayOf } from "./differences";
import type { Framework } from "./find-framework";
import { settleParameters } from "./kedro-parameters";
import { addPublishRules } from "./publish-rules";
import { mapsIn, nodesIn, readTree } from "./trees";

export type DescribeOptions = RuntimeOptions & { config?: string; env?: string; prefix?: string };

const namesIn = (project?: YamlTree) => mapsIn(project, "pipelines").map(([name]) => name);

/** Pipeline names must be unique on a server, and every Kedro project has one named `default`. */
function clashNotes(dir: string, project: YamlTree): AdoptionNote[] {
  const others = projectDirsIn(dirname(dir)).filter((other) => other !== dir);
  const clashes = others.flatMap((other) =>
    namesIn(readTree(join(other, PROJECT_FILE)))
      .filter((name) => namesIn(project).includes(name))
      .map((name) => `${other} has a pipeline ${name} too, so the two cannot be served together.`),
  );
  return clashes
    .slice(0, 1)
    .map((what) => ({ what, advice: "To serve both, adopt this one with --force --prefix NAME_." }));
}

/** The prefix used by an earlier adoption, inferred from its pipelines' names. */
function prefixIn(present: YamlTree | undefined, unprefixed: string[]): string {
  const [first = "", names] = [unprefixed[0], namesIn(present)];
  const candidates = names.filter((name) => name.endsWith(first)).map((name) => name.slice(0, -first.length));
  return names.includes(first) ? "" : (candidates[0] ?? "");
}

/** The content of the file to write: the project's file or, with `--env`, that environment's overrides. */
export async function describeProject(
  dir: string,
  framework: Framework,
  options: DescribeOptions,
  scratch: string,
): Promise<AdoptedProject> {
  const present = readTree(join(dir, PROJECT_FILE));
  const config = options.config && [join(dir, options.config), userPath(options.config)].find(existsSync);
  if (options.config && !config) throw new Refusal("not_found", `There is no file ${options.config}.`);
  const { runtime, notes } = await chooseRuntime(dir, options, present, framework);
  const { python } = await programsFor(dir, runtime, scratch);
  const paths = nodesIn(present).map((node) => node.get("path"));

  async function ask(env?: string): Promise<AdoptedProject> {
    const request = { framework, config, env, paths, prefix: options.prefix ?? "" };
    let adopted = await askFramework(python, dir, request, scratch);
    const unresolved = settleParameters(dir, adopted.project);
    const prefix = options.prefix ?? prefixIn(present, namesIn(adopted.project));
    if (unresolved.length > 0 || prefix !== request.prefix) {
      adopted = await askFramework(python, dir, { ...request, prefix, unresolved }, scratch);
      settleParameters(dir, adopted.project);
    }
    addPublishRules(adopted.project, present);
    return adopted;
  }
  const base = await ask();
  if (options.env) {
    const other = await ask(options.env);
    return { ...other, project: overlayOf(base.project, other.project) };
  }
  // Unless the file is being replaced, a flag only chooses the environment in which the framework is queried.
  const project = withRuntime(dir, base.project, present && !options.force ? runtimeIn(present) : runtime);
  return { ...base, project, notes: [...base.notes, ...notes, ...clashNotes(dir, project)] };
}
