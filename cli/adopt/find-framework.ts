import { existsSync, readFileSync, statSync } from "node:fs";
import { join } from "node:path";
import { globSync } from "tinyglobby";
import { Refusal } from "@/server/domain/errors";
import { listed } from "@/server/domain/wording";

export type Framework = "kedro" | "taipy";

export const FRAMEWORK_NAMES = { kedro: "Kedro", taipy: "Taipy" };

/** The version prefixes that `adopt` accepts. tests/long/*-versions.test.ts test the oldest and newest of each. */
export const SUPPORTED = { kedro: ["0.18", "0.19", "1"], taipy: ["3", "4"] };

/** `version` may be a range. */
export const versionRefusal = (framework: Framework, version: string) =>
  `This project has ${FRAMEWORK_NAMES[framework]} ${version}, and Rookery adopts ${listed(SUPPORTED[framework].map((each) => `${each}.x`))}. Upgrade it, or write rookery.yaml by hand.`;

const LEFT_OUT = ["**/{node_modules,site-packages,venv,env}/**"];

const fileMatches = (path: string, pattern: RegExp) => existsSync(path) && pattern.test(readFileSync(path, "utf8"));

/** Detects the framework from markers in the project's files. The graph always comes from the framework itself. */
export function findFramework(dir: string): Framework {
  if (!statSync(dir, { throwIfNoEntry: false })?.isDirectory())
    throw new Refusal("not_found", `There is no folder ${dir}.`);
  const isKedro = (path: string) => fileMatches(path, /^\[tool\.kedro\]/m);
  if (isKedro(join(dir, "pyproject.toml"))) return "kedro";
  const files = globSync("**/*.{py,toml}", { cwd: dir, ignore: LEFT_OUT, deep: 5 });
  if (files.some((name) => fileMatches(join(dir, name), /configure_(scenario|pipeline)|^\[SCENARIO\./m)))
    return "taipy";
  const inner = files.find((name) => name.endsWith("/pyproject.toml") && isKedro(join(dir, name)));
  throw new Refusal(
    "not_found",
    inner
      ? `${dir} is not a Kedro project, but ${join(dir, inner, "..")} is. Adopt that folder.`
      : `${dir} is neither a Kedro project, whose pyproject.toml has [tool.kedro], nor a Taipy app that configures a scenario. To adopt a notebook or a Spark script, name that file.`,
  );
}
