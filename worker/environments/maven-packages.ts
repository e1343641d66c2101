import { existsSync } from "node:fs";
import { mkdir, readFile, rename, writeFile } from "node:fs/promises";
import { delimiter, join } from "node:path";
import { listed } from "@/server/domain/wording";
import { hashOf } from "@/server/platform/hash";
import type { Settings } from "@/server/platform/settings";
import { type Installer, runStep, withInstallLock } from "./install";

/** Spark ships these itself, and a second copy would conflict. */
const PROVIDED = [
  ["org.scala-lang", "scala-library"],
  [
    "org.apache.spark",
    "spark-(catalyst|core|graphx|kvstore|launcher|mllib|mllib-local|network-.*|repl|sketch|sql|sql-api|streaming|tags|unsafe)_.*",
  ],
];

export const xmlText = (text: string) => text.replace(/[&<>"]/g, (sign) => `&#${sign.charCodeAt(0)};`);

/** Search only these repositories, and not ~/.m2, where a POM without its jar would end the search. */
function ivySettings(repositories: (string | undefined)[], cache: string): string {
  const resolvers = repositories.map(
    (root, n) =>
      `<ibiblio name="r${n}" m2compatible="true" timeoutConstraint="patient"${root ? ` root="${xmlText(root)}"` : ""}/>`,
  );
  return `<ivysettings><settings defaultResolver="all"/><caches defaultCacheDir="${xmlText(cache)}"/>
<timeout-constraints><timeout-constraint name="patient" connectionTimeout="30000" readTimeout="300000"/></timeout-constraints>
<resolvers><chain name="all" returnFirst="true">${resolvers.join("")}</chain></resolvers></ivysettings>`;
}

function ivyModule(packages: string[], alone = false): string {
  const needs = packages.map((coordinates) => {
    const [org, name, rev, classifier] = coordinates.split(":").map(xmlText);
    const artifact = classifier ? `<artifact name="${name}" type="jar" m:classifier="${classifier}"/>` : "";
    return `<dependency org="${org}" name="${name}" rev="${rev}" transitive="${!alone}" conf="default->default">${artifact}</dependency>`;
  });
  const excluded = PROVIDED.map(([org, name]) => `<exclude org="${org}" module="${name}" matcher="regexp"/>`);
  return `<ivy-module version="2.0" xmlns:m="http://ant.apache.org/ivy/maven"><info organisation="rookery" module="task"/>
<dependencies>${needs.join("")}${excluded.join("")}</dependencies></ivy-module>`;
}

/** The jars of Maven packages and, unless `alone`, of their dependencies. Resolved once, with Spark's bundled Ivy. */
export async function packageJars(
  { cacheDir, toolchain }: Pick<Settings, "cacheDir" | "toolchain">,
  { packages, repositories: own, alone }: { packages: string[]; repositories: string[]; alone?: boolean },
  installer: Installer,
): Promise<string[]> {
  if (packages.length === 0) return [];
  // Without a root, Ivy uses Maven Central.
  const repositories = own.length > 0 ? own : [process.env.ROOKERY_MAVEN_REPOSITORY || undefined];
  const home = join(cacheDir, "maven");
  const found = join(home, `${hashOf([packages, repositories, alone]).slice(0, 16)}.classpath`);
  const known = async () => {
    const jars = (await readFile(found, "utf8").catch(() => undefined))?.trim().split(delimiter).filter(Boolean);
    return jars?.every(existsSync) ? jars : undefined;
  };
  async function resolve(): Promise<string[]> {
    await mkdir(home, { recursive: true });
    await writeFile(
      join(home, "settings.xml"),
      ivySettings(repositories, join(home, hashOf(repositories).slice(0, 8))),
      { mode: 0o600 },
    );
    await writeFile(join(home, "ivy.xml"), ivyModule(packages, alone));
    const ivy = ["-cp", join(toolchain.sparkHome, "jars", "*"), "org.apache.ivy.Main"];
    const args = [
      ...ivy,
      "-settings",
      "settings.xml",
      "-ivy",
      "ivy.xml",
      "-types",
      "jar",
      "bundle",
      "-cachepath",
      "draft",
    ];
    let count = 0;
    const print = (text: string) => {
      installer.print(text);
      for (const [, jar] of text.matchAll(/^downloading \S*\/(\S+)/gm))
        installer.report({ waitingFor: `Fetching ${jar} (${++count}${alone ? ` of ${packages.length}` : ""})` });
    };
    await runStep(
      { ...installer, print },
      { file: join(toolchain.javaHome, "bin", "java"), args, cwd: home },
      (output) => {
        const missing = [
          ...new Set([...output.matchAll(/:: (\S+)#(\S+);([^\s:!]+)/g)].map((match) => match.slice(1).join(":"))),
        ];
        const names = listed(missing.filter((name) => !name.startsWith("rookery:"))) || listed(packages);
        return `${names} could not be fetched. Check the name, and the repository: the log has Ivy's report.`;
      },
    );
    await rename(join(home, "draft"), found);
    return (await known()) ?? [];
  }
  return (
    (await known()) ??
    withInstallLock(installer, `Fetching ${listed(packages)}`, `${home}.lock`, async () => (await known()) ?? resolve())
  );
}
