import { readFileSync } from "node:fs";
import { rename, rm, writeFile } from "node:fs/promises";
import { join } from "node:path";
import { plain } from "@/cli/terminal";
import { Refusal } from "@/server/domain/errors";
import { counted, listed } from "@/server/domain/wording";
import { formatProblem } from "@/server/project/mistake";
import { parseProject } from "@/server/project/parse-project";
import { PROJECT_FILE } from "@/server/project/workspace";
import type { AdoptionNote } from "./ask-framework";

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

/** Writes the project's or an environment's file, and reports on it. Returns whether it has no errors. */
export async function writeProject(dir: string, file: string, text: string, notes: AdoptionNote[]): Promise<boolean> {
  await writeWhole(join(dir, file), text);
  const parsed = parseProject(
    ...[...new Set([PROJECT_FILE, file])].map((each) => ({ file: each, bytes: readFileSync(join(dir, each)) })),
  );
  const pipelines = "project" in parsed ? parsed.project.pipelines : [];
  const summary = pipelines.map((each) => `${each.name} (${counted(each.tasks.length, "task")})`);
  console.log(`Wrote ${join(dir, file)}${summary.length > 0 ? `, with ${listed(summary)}` : ""}.`);
  if (notes.length > 0) console.log("\nNot carried over, or different here:");
  for (const { what, advice } of notes) console.log(plain(`- ${what}\n  ${advice}`));
  if ("problems" in parsed)
    console.log(`\nFix these before you start it:\n${parsed.problems.map(formatProblem).join("\n")}`);
  return "project" in parsed;
}

export function printHowToStart(given: string, env?: string): void {
  const quoted = /^[\w./-]+$/.test(given) ? given : JSON.stringify(given);
  console.log(`\nStart it with: rookery start ${quoted}${env ? ` --env ${env}` : ""}`);
}
