import { existsSync, realpathSync, statSync } from "node:fs";
import { mkdtemp, realpath, rm } from "node:fs/promises";
import { tmpdir } from "node:os";
import { join } from "node:path";
import { adoptFile } from "@/cli/adopt/adopt-file";
import type { AdoptedProject } from "@/cli/adopt/ask-framework";
import { type DescribeOptions, describeProject } from "@/cli/adopt/describe-project";
import { differenceLine, differences } from "@/cli/adopt/differences";
import { FRAMEWORK_NAMES, findFramework } from "@/cli/adopt/find-framework";
import { hazardsIn, withoutVariables } from "@/cli/adopt/hazards";
import { projectText } from "@/cli/adopt/project-text";
import { readTree } from "@/cli/adopt/trees";
import { verify } from "@/cli/adopt/verify";
import { printHowToStart, writeProject } from "@/cli/adopt/write-project";
import { userPath } from "@/cli/folders";
import { plain } from "@/cli/terminal";
import { Refusal } from "@/server/domain/errors";
import { environmentFile, PROJECT_FILE } from "@/server/project/workspace";

type Options = DescribeOptions & { verify?: boolean; yes?: boolean };

/** `left` means that the file already existed, differs, and was left unchanged. */
async function writeOrCompareFile(dir: string, name: string, adopted: AdoptedProject, options: Options) {
  const file = options.env ? environmentFile(options.env) : PROJECT_FILE;
  const present = readTree(join(dir, file));
  const changes = differences(present ?? new Map(), adopted.project);
  if (present && changes.length === 0) {
    console.log(`${file} is as the ${name} project has it.`);
    return "same";
  }
  if (present) {
    console.log(`${file} differs from the ${name} project (- only in the file, + only in the project, ~ changed):`);
    for (const change of changes)
      console.log(`  ${plain(differenceLine(change, (text) => withoutVariables(text, present, adopted)))}`);
    const hazards = hazardsIn(present, adopted, { file, framework: name });
    for (const { what, advice } of hazards) console.log(plain(`\nWarning: ${what}\n  ${advice}`));
    if (hazards.length > 0) console.log();
  }
  if (present && !options.force) {
    console.log("It was not changed. Edit it, or add --force to replace it.");
    return "left";
  }
  const comment = `Adopted from ${name}. Edit it freely: \`rookery adopt\` then shows how the project differs.`;
  return (await writeProject(dir, file, projectText(adopted.project, comment), adopted.notes)) ? "written" : "broken";
}

async function adoptProject(given: string, options: Options, scratch: string): Promise<number> {
  const framework = findFramework(userPath(given));
  const dir = realpathSync(userPath(given));
  if (options.env && (framework !== "kedro" || !existsSync(join(dir, PROJECT_FILE))))
    throw new Refusal("invalid_request", "--env is for a Kedro project that has been adopted without it first.");
  if (options.env && options.verify) throw new Refusal("invalid_request", "--verify runs the project without --env.");
  const name = FRAMEWORK_NAMES[framework];
  const runs = options.verify ? "Its tasks then run on copies." : "No task is run.";
  console.error(`This runs the project's configuration code, to ask ${name} for its graph. ${runs}`);
  const adopted = await describeProject(dir, framework, options, scratch);
  const state = await writeOrCompareFile(dir, name, adopted, options);
  if (state === "broken") return 1;
  if (options.verify && !(await verify({ dir, framework, adopted, scratch, isAgreed: options.yes }))) return 1;
  if (state === "written") printHowToStart(given, options.env);
  return state === "left" && !options.verify ? 1 : 0;
}

/**
 * Returns 1 if the written file has errors, or if a different file already exists. With `verify`, the comparison of the
 * outputs decides.
 */
export async function adopt(given: string, options: Options): Promise<number> {
  const isFile = statSync(userPath(given), { throwIfNoEntry: false })?.isFile();
  if (isFile && options.verify) throw new Refusal("invalid_request", "--verify is for a Kedro project or a Taipy app.");
  const scratch = await realpath(await mkdtemp(join(tmpdir(), "rookery-adopt-")));
  return (isFile ? adoptFile : adoptProject)(given, options, scratch).finally(() =>
    rm(scratch, { recursive: true, force: true, maxRetries: 3 }),
  );
}
