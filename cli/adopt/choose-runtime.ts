import { resolve } from "node:path";
import { userPath } from "@/cli/folders";
import { Refusal } from "@/server/domain/errors";
import type { Runtime } from "@/server/domain/pipeline-definition";
import { isSparkVersion, SPARK_VERSIONS } from "@/server/domain/spark-versions";
import { pinAllows, pinOf } from "@/server/keys/pins";
import { versionFor } from "@/server/keys/spark-pin";
import type { AdoptionNote, YamlTree } from "./ask-framework";
import { ownEnvironment, requirementsFile } from "./choose-python";
import { type Framework, SUPPORTED, versionRefusal } from "./find-framework";

/** Chooses the packages and the Spark version for an adopted project. */

export type RuntimeOptions = { python?: string; with: string[]; force?: boolean };

const USUAL_PACKAGES = { kedro: ["kedro", "kedro-datasets"], taipy: ["taipy"] };

export function runtimeIn(project: YamlTree): Runtime {
  const spark = project.get("spark");
  const written = spark instanceof Map ? spark.get("version") : undefined;
  const version = typeof written === "number" ? written.toFixed(1) : String(written);
  return {
    requirements: project.get("requirements") as Runtime["requirements"],
    python: project.get("python") as string | undefined,
    sparkVersion: isSparkVersion(version) ? version : undefined,
  };
}

async function packagesFor(
  dir: string,
  options: RuntimeOptions,
  present?: YamlTree,
  framework?: Framework,
): Promise<Runtime> {
  if (options.with.length > 0) return { requirements: options.with };
  const kept = present && runtimeIn(present);
  const named = options.python?.includes("/") ? userPath(options.python) : options.python;
  if (!named && (kept?.python ?? kept?.requirements)) return { python: kept?.python, requirements: kept?.requirements };
  const python = named || !present ? await ownEnvironment(dir, framework, named) : undefined;
  return python ? { python } : { requirements: requirementsFile(dir) };
}

/** `present` is the file from an earlier adoption, whose choices are kept unless a flag overrides them. */
export async function chooseRuntime(
  dir: string,
  options: RuntimeOptions,
  present?: YamlTree,
  framework?: Framework,
): Promise<{ runtime: Runtime; notes: AdoptionNote[] }> {
  const runtime = await packagesFor(dir, options, present, framework);
  const notes: AdoptionNote[] = [];
  if (framework && !runtime.python && !runtime.requirements) {
    runtime.requirements = USUAL_PACKAGES[framework];
    notes.push({
      what: "The project lists no requirements.",
      advice: "Add any package that its functions need to `requirements` in rookery.yaml.",
    });
  }
  const own = framework && (await pinOf(framework, dir, runtime));
  if (own && !SUPPORTED[framework].some((start) => pinAllows(own, start)))
    throw new Refusal("invalid_project", versionRefusal(framework, own.range.replace(/^==/, "")));

  const pin = await pinOf("pyspark", dir, runtime);
  const pinned = pin && versionFor(pin);
  if (pin && !pinned)
    notes.push({
      what: `${pin.where} has pyspark${pin.range}, and Rookery has only Spark ${SPARK_VERSIONS.join(", ")}.`,
      advice: "The nearest was chosen. Check the answers with --verify, or set SPARK_HOME and remove spark.version.",
    });
  const nearest = pin && (pinAllows(pin, "3") || pinAllows(pin, "2") ? "3.5" : "4.2");
  return {
    runtime: { ...runtime, sparkVersion: (present && runtimeIn(present).sparkVersion) ?? pinned ?? nearest },
    notes,
  };
}

/** The project with its runtime keys added before its pipelines. */
export function withRuntime(dir: string, project: YamlTree, { requirements, python, sparkVersion }: Runtime): YamlTree {
  const { pipelines, spark, ...top } = Object.fromEntries(project);
  const isUsual = typeof requirements === "string" && resolve(dir, requirements) === resolve(dir, "requirements.txt");
  const versioned = sparkVersion
    ? new Map([["version", sparkVersion], ...((spark as YamlTree | undefined) ?? [])])
    : spark;
  const entries = Object.entries({
    ...top,
    python,
    requirements: isUsual ? undefined : requirements,
    spark: versioned,
    pipelines,
  });
  return new Map(entries.filter(([, value]) => value !== undefined));
}
