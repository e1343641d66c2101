import { existsSync, readdirSync } from "node:fs";
import { cp, readFile, writeFile } from "node:fs/promises";
import { basename, join } from "node:path";
import { packageDir } from "@/bin/bootstrap.mjs";
import { userPath } from "@/cli/folders";
import { projectSchema } from "@/server/contracts/project-file";
import { Refusal } from "@/server/domain/errors";
import { listed } from "@/server/domain/wording";
import { PROJECT_FILE } from "@/server/project/workspace";

const SCHEMA_FILE = "rookery.schema.json";
const LEFT_OUT = [".rookery", "out", "__pycache__"];

export function schema(): number {
  process.stdout.write(projectSchema());
  return 0;
}

/** Copies an example into a folder, which need not be empty. Never overwrites a file. */
export async function init(dir: string, { example }: { example: string }): Promise<number> {
  const examples = join(packageDir, "examples");
  const names = readdirSync(examples).filter((name) => existsSync(join(examples, name, PROJECT_FILE)));
  if (!names.includes(example))
    throw new Refusal("not_found", `There is no example "${example}". There are ${listed(names)}.`);
  const [source, target] = [join(examples, example), userPath(dir)];
  const taken = [...readdirSync(source), SCHEMA_FILE].filter(
    (name) => !LEFT_OUT.includes(name) && existsSync(join(target, name)),
  );
  if (taken.length > 0)
    throw new Refusal("conflict", `${target} has ${listed(taken)} already, so nothing was changed. Name a new folder.`);

  await cp(source, target, { recursive: true, filter: (path) => !LEFT_OUT.includes(basename(path)) }).catch((error) => {
    throw new Refusal("conflict", `${target} cannot be written: ${error.message}.`);
  });
  const edit = async (name: string, change: (text: string) => string) =>
    writeFile(join(target, name), change(await readFile(join(target, name), "utf8")));
  await edit(PROJECT_FILE, (text) => `# yaml-language-server: $schema=${SCHEMA_FILE}\n${text}`);
  await edit("README.md", (text) => text.replaceAll("npm run -s rookery --", "rookery"));
  await writeFile(join(target, SCHEMA_FILE), projectSchema());
  if (!existsSync(join(target, ".gitignore"))) await writeFile(join(target, ".gitignore"), ".rookery/\n.env\n.env.*\n");
  console.log(
    `Created a project in ${target}. Start it with: rookery start ${/^[\w./-]+$/.test(dir) ? dir : JSON.stringify(dir)}`,
  );
  return 0;
}
