import { satisfies, validRange } from "@renovatebot/pep440";
import { parse as parseToml } from "smol-toml";
import type { Runtime } from "@/server/domain/definition";
import { adviceFor, SPARK_VERSIONS, type SparkVersion, versionOfRelease } from "@/server/domain/spark-versions";
import { linesOf } from "./requirement-files";
import { readRequirements } from "./requirements";

/** Which pyspark a project's packages ask for. Rookery installs its own, so that decides nothing by itself. */
export type SparkPin = { range: string; where: string };

/** No version of Spark has had more releases. */
const PATCHES = Array.from({ length: 30 }, (_, patch) => patch);

function dependenciesIn(toml: string): string[] {
  try {
    const { project } = parseToml(toml) as { project?: { dependencies?: unknown[] } };
    return project?.dependencies?.map(String) ?? [];
  } catch {
    // Installing them reports what is wrong with the file.
    return [];
  }
}

export async function sparkPinOf(projectDir: string, runtime: Runtime): Promise<SparkPin | undefined> {
  const asked = await readRequirements(projectDir, runtime).catch(() => undefined);
  const installed = asked?.own?.packages.map((name) => /^pyspark-(\d+(\.\d+)+)/.exec(name)?.[1]).find(Boolean);
  if (installed) return { range: `==${installed}`, where: `The environment ${runtime.python}` };
  for (const { text, file } of asked?.files.lists ?? [])
    for (const line of file?.endsWith(".toml") ? dependenciesIn(text) : linesOf(text)) {
      const range = /^pyspark\s*(?:\[.*?\])?[\s(]*([=~!<>][^;\\)-]+)/i.exec(line)?.[1]?.replace(/\s/g, "");
      if (range && validRange(range)) return { range, where: file ?? "requirements" };
    }
  return undefined;
}

/** Releases of one version give the same answers, so a pin of 3.5.1 is met by any 3.5. */
const allows = ({ range }: SparkPin, version: string) =>
  PATCHES.some((patch) => satisfies(`${version}.${patch}`, range));

/** The newest Spark that Rookery can install and that the pin allows. */
export const versionFor = (pin: SparkPin): SparkVersion | undefined =>
  SPARK_VERSIONS.findLast((version) => allows(pin, version));

/** A warning if the project pins another Spark than the `release` that it runs on. */
export async function pinWarning(projectDir: string, runtime: Runtime, release: string): Promise<string | undefined> {
  const pin = await sparkPinOf(projectDir, runtime);
  if (!pin || allows(pin, versionOfRelease(release))) return undefined;
  const fitting = versionFor(pin);
  const isAnsiNew = !release.startsWith("3.") && (fitting ?? "3.5") === "3.5";
  const why = isAnsiNew
    ? " Spark 4 turns on spark.sql.ansi.enabled, so casts and arithmetic can give other answers."
    : "";
  return `${pin.where} has pyspark${pin.range}, but tasks run on Spark ${release}.${why} ${adviceFor(fitting ?? "")}`;
}
