import { existsSync, readFileSync, realpathSync } from "node:fs";
import { mkdtemp, rename, rm, writeFile } from "node:fs/promises";
import { tmpdir } from "node:os";
import { join } from "node:path";
import { parse } from "yaml";
import { type Adopted, askFramework, type Tree } from "@/cli/adopt/ask-framework";
import { installedPython, ownPython, type Requirements, requirementsFile } from "@/cli/adopt/choose-python";
import { differenceLine, differences, overlayOf } from "@/cli/adopt/differences";
import { FRAMEWORK_NAMES, type Framework, findFramework } from "@/cli/adopt/find-framework";
import { hazardsIn, withoutVariables } from "@/cli/adopt/hazards";
import { nodesIn, settleParameterFiles } from "@/cli/adopt/parameter-files";
import { projectText } from "@/cli/adopt/project-text";
import { addPublishRules } from "@/cli/adopt/publish-rules";
import { userPath } from "@/cli/folders";
import { plain } from "@/cli/terminal";
import { Refusal } from "@/server/domain/errors";
import { counted, listed } from "@/server/domain/wording";
import { formatProblem } from "@/server/project/mistake";
import { parseProject } from "@/server/project/parse-project";
import { TYPED_YAML } from "@/server/project/typed-json";
import { environmentFile, PROJECT_FILE } from "@/server/project/workspace";

type Options = { python?: string; with: string[]; config?: string; env?: string; force?: boolean };

const USUAL_PACKAGES = { kedro: ["kedro", "kedro-datasets"], taipy: ["taipy"] };

/** Undefined if there is no such file. One that is no YAML has no keys. */
function readTree(path: string): Tree | undefined {
  if (!existsSync(path)) return undefined;
  try {
    const tree = parse(readFileSync(path, "utf8"), { ...TYPED_YAML.parse, ...TYPED_YAML.toJS });
    return tree instanceof Map ? tree : new Map();
  } catch {
    return new Map();
  }
}

/** The content of the file to write: the project's, or with `--env` what that environment changes in it. */
async function describe(dir: string, framework: Framework, options: Options, scratch: string): Promise<Adopted> {
  const present = readTree(join(dir, PROJECT_FILE));
  const paths = nodesIn(present).map((node) => node.get("path"));
  const kept = present?.get("requirements") as Requirements | undefined;
  const named = options.with.length > 0 ? options.with : (kept ?? requirementsFile(dir));
  const given = options.python?.includes("/") ? userPath(options.python) : options.python;
  const own = options.with.length > 0 && !given ? undefined : await ownPython(dir, framework, given);
  const python = own ?? (await installedPython(dir, framework, named ?? USUAL_PACKAGES[framework], scratch));
  const config = options.config && [join(dir, options.config), userPath(options.config)].find(existsSync);
  if (options.config && !config) throw new Refusal("not_found", `There is no file ${options.config}.`);
  async function ask(env?: string): Promise<Adopted> {
    const adopted = await askFramework(python, dir, { framework, config, env, paths }, scratch);
    settleParameterFiles(dir, adopted.project);
    addPublishRules(adopted.project, present);
    return adopted;
  }
  const base = await ask();
  if (options.env) {
    const other = await ask(options.env);
    return { ...other, project: overlayOf(base.project, other.project) };
  }
  const requirements = named ?? (own ? base.packages : USUAL_PACKAGES[framework]);
  if (!named)
    base.notes.push({
      what: "The project lists no requirements.",
      advice: "Add any package that its functions need to `requirements` in rookery.yaml.",
    });
  const { pipelines, ...top } = Object.fromEntries(base.project);
  const listing = requirements === "requirements.txt" ? {} : { requirements };
  return { ...base, project: new Map(Object.entries({ ...top, ...listing, pipelines })) };
}

async function writeWhole(path: string, text: string): Promise<void> {
  const draft = `${path}.${process.pid}.draft`;
  try {
    await writeFile(draft, text);
    await rename(draft, path);
  } catch (error) {
    await rm(draft, { force: true });
    throw new Refusal("conflict", `${path} cannot be written: ${(error as Error).message}.`);
  }
}

/** Returns 1 if the file is there already and differs, or if what was written has mistakes. */
export async function adopt(given: string, options: Options): Promise<number> {
  const framework = findFramework(userPath(given));
  const dir = realpathSync(userPath(given));
  if (options.env && (framework !== "kedro" || !existsSync(join(dir, PROJECT_FILE))))
    throw new Refusal("invalid_request", "--env is for a Kedro project that has been adopted without it first.");
  const name = FRAMEWORK_NAMES[framework];
  console.error(`This runs the project's configuration code, to ask ${name} for its graph. No task is run.`);
  const scratch = await mkdtemp(join(tmpdir(), "rookery-adopt-"));
  const adopted = await describe(dir, framework, options, scratch).finally(() =>
    rm(scratch, { recursive: true, force: true }),
  );

  const { project, notes } = adopted;
  const file = options.env ? environmentFile(options.env) : PROJECT_FILE;
  const present = readTree(join(dir, file));
  const changes = differences(present ?? new Map(), project);
  const hazards = present ? hazardsIn(present, adopted, { file, framework: name }) : [];
  if (present && changes.length === 0) {
    console.log(`${file} is as the ${name} project has it.`);
    return 0;
  }
  if (present) {
    console.log(`${file} differs from the ${name} project (- only in the file, + only in the project, ~ changed):`);
    for (const change of changes)
      console.log(`  ${plain(differenceLine(change, (text) => withoutVariables(text, present, adopted)))}`);
    for (const { what, advice } of hazards) console.log(plain(`\nWarning: ${what}\n  ${advice}`));
    if (hazards.length > 0) console.log();
  }
  if (present && !options.force) {
    console.log("It was left as it is. Edit it, or add --force to replace it.");
    return 1;
  }
  const comment = `Adopted from ${name}. Edit it freely: \`rookery adopt\` then shows how the project differs.`;
  await writeWhole(join(dir, file), projectText(project, comment));

  const parsed = parseProject(
    ...[...new Set([PROJECT_FILE, file])].map((each) => ({ file: each, bytes: readFileSync(join(dir, each)) })),
  );
  const pipelines = "project" in parsed ? parsed.project.pipelines : [];
  const summary = pipelines.map((each) => `${each.name} (${counted(each.tasks.length, "task")})`);
  console.log(`Wrote ${join(dir, file)}${summary.length > 0 ? `, with ${listed(summary)}` : ""}.`);
  if (notes.length > 0) console.log("\nNot carried over, or different here:");
  for (const { what, advice } of notes) console.log(plain(`- ${what}\n  ${advice}`));
  if ("problems" in parsed) {
    console.log(`\nFix these before you start it:\n${parsed.problems.map(formatProblem).join("\n")}`);
    return 1;
  }
  const quoted = /^[\w./-]+$/.test(given) ? given : JSON.stringify(given);
  console.log(`\nStart it with: rookery start ${quoted}${options.env ? ` --env ${options.env}` : ""}`);
  return 0;
}
