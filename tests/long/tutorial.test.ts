import { readFileSync } from "node:fs";
import { join } from "node:path";
import { expect, onTestFinished, test } from "vitest";
import { packageDir } from "@/bin/bootstrap.mjs";
import { command } from "../support/command";
import { Folder } from "../support/folder";

test("the tutorial's files and commands give what it says", async () => {
  const tutorial = readFileSync(join(packageDir, "docs/tutorial.md"), "utf8");
  const folder = new Folder(
    Object.fromEntries(
      [...tutorial.matchAll(/^`(shop\/\S+)`\n\n```\w+\n(.*?)^```/gms)].map(([, name, text]) => [name, text]),
    ),
  );
  onTestFinished(() => folder.remove());
  const typed = (name: string, ...more: string[]) =>
    command(folder, [...new RegExp(`^rookery (${name} .*)`, "m").exec(tutorial)[1].split(" "), ...more]);
  expect((await typed("check")).stdout).toContain("Shop is valid");
  const [first, second] = [await typed("run", "--json"), await typed("run", "--json")].map(({ stdout }) =>
    JSON.parse(stdout),
  );
  expect(tutorial).toContain(`a total of ${first.outputs.total}.`);
  expect(second.jobs.map(({ status }) => status)).toEqual(["skipped", "skipped"]);
});
