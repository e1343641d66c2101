import { existsSync } from "node:fs";
import { readFile, rm, writeFile } from "node:fs/promises";
import { join } from "node:path";
import { execa } from "execa";
import { packageDir } from "@/bin/bootstrap.mjs";
import { withProgress } from "@/bin/progress.mjs";
import { plain, requireConsent } from "@/cli/terminal";
import { messageOf, Refusal } from "@/server/domain/errors";
import { withoutSecrets } from "@/server/domain/secret-text";
import { counted, listed } from "@/server/domain/wording";
import { runnerDir } from "@/server/platform/runner-dir";
import { typedToJson } from "@/server/project/typed-json";
import { variablesOf } from "@/server/project/variables";
import { PROJECT_FILE } from "@/server/project/workspace";
import type { AdoptedProject, PipelineOrigin, YamlTree } from "./ask-framework";
import { type ProjectPrograms, programsFor } from "./choose-python";
import { runtimeIn } from "./choose-runtime";
import { FRAMEWORK_NAMES, type Framework } from "./find-framework";
import { mapsIn, readTree, treesIn } from "./trees";
import { withTrialRookery } from "./trial-run";
import { copyOf, pathsToCopy, prepareTrial, remoteOutputs, type WantedOutputs } from "./verify-copy";

/**
 * Runs an adopted project in its framework and in Rookery, and compares every output. The Python side is in
 * worker/python/rookery_verify.
 */

type VerifySubject = {
  dir: string;
  framework: Framework;
  adopted: AdoptedProject;
  scratch: string;
  isAgreed?: boolean;
};

/** A random value may come out the same twice. */
const FRAMEWORK_RUNS = 3;

/**
 * Keyed by pipeline. An output with a `file` cannot be loaded, so that file is compared with Rookery's published copy.
 */
type FrameworkRun = Record<
  string,
  { failure?: string; outputs: Record<string, { isSpark?: boolean; file?: string; unfit?: string }> }
>;

/** For each pipeline and node: the locations at which the two values differ, and how. */
type OutputDifferences = Record<string, Record<string, Record<string, string>>>;

/**
 * The first pipeline, and each one with an output that no earlier one has. Each gets the inputs that only rookery.yaml
 * provides.
 */
function choosePipelines(project: YamlTree, origins: Record<string, PipelineOrigin>) {
  const seen = new Set<string>();
  return mapsIn(project, "pipelines").flatMap(([pipeline, entry]) => {
    const [origin, nodes] = [origins[pipeline], new Map(mapsIn(entry, "nodes"))];
    const outputs = Object.entries(origin?.outputs ?? {}).filter(([node]) => nodes.has(node));
    if (!origin || (!origin.config && outputs.every(([, name]) => seen.has(name)))) return [];
    for (const [, name] of outputs) seen.add(name);
    const inputs = Object.entries(origin.inputs).map(([node, name]) => [name, typedToJson(nodes.get(node), node)]);
    // These nodes hold what their function returned, and a separate task saves that to the dataset.
    const asReturned = treesIn(entry, "tasks").flatMap((task) =>
      (task.get("kedro") as YamlTree | undefined)?.has("save") ? (task.get("inputs") as string[]) : [],
    );
    return {
      ...origin,
      pipeline,
      asReturned,
      outputs: Object.fromEntries(outputs),
      inputs: Object.fromEntries(inputs),
    };
  });
}

async function inPython<T>(
  { dir, scratch }: VerifySubject,
  { python, toolchain }: ProjectPrograms,
  cwd: string,
  request: object,
): Promise<T> {
  const [requestFile, answerFile] = [join(scratch, "request.json"), join(scratch, "answer.json")];
  await Promise.all([writeFile(requestFile, JSON.stringify(request)), rm(answerFile, { force: true })]);
  const env = {
    SPARK_LOCAL_IP: "127.0.0.1",
    ...variablesOf({ settings: {}, projectDir: dir }),
    ...{ SPARK_HOME: toolchain.sparkHome, JAVA_HOME: toolchain.javaHome, PYSPARK_PYTHON: python },
    ...{ ROOKERY_PROJECT_DIR: cwd, ROOKERY_PROJECT_VERSION: "2", MPLBACKEND: "Agg", KEDRO_ENV: undefined },
  };
  const script = join(runnerDir(packageDir), "rookery_verify_project.py");
  const { all } = await execa(python, ["-B", script, requestFile, answerFile], {
    cwd,
    env,
    reject: false,
    all: true,
    stdin: "ignore",
  });
  if (existsSync(answerFile)) return JSON.parse(await readFile(answerFile, "utf8"));
  throw new Refusal(
    "invalid_project",
    withoutSecrets(`It could not be verified:\n${all.trim().split("\n").slice(-10).join("\n")}`),
  );
}

/** Returns the failure of each pipeline that did not complete. */
function runInRookery(copy: string, project: YamlTree, pipelines: string[], dataDir: string) {
  return withTrialRookery(copy, project, dataDir, async (run) => {
    const failures = new Map<string, string>();
    for (const pipeline of pipelines) {
      const failure = await run(pipeline).then(
        ({ jobs }) => jobs.flatMap(({ task, error }) => (error ? `${task}: ${error.message}` : []))[0],
        messageOf,
      );
      if (failure) failures.set(pipeline, failure);
    }
    return failures;
  });
}

type VerifyResults = {
  theirs: FrameworkRun;
  failures: Map<string, string>;
  differences: OutputDifferences;
  real: OutputDifferences;
};

function report(name: string, { theirs, failures, differences, real }: VerifyResults): boolean {
  let isSound = true;
  for (const [pipeline, { failure, outputs }] of Object.entries(theirs)) {
    const lines: string[] = [];
    let same = 0;
    for (const [node, { unfit }] of Object.entries(outputs)) {
      const [all, own] = [differences, real].map((found) => Object.entries(found[pipeline]?.[node] ?? {}));
      const where = ([place, how]: [string, string]) => [place, how].filter(Boolean).join(": ");
      if (unfit) lines.push(`not compared  ${node}: ${unfit}`);
      else if (own?.[0]) lines.push(`DIFFERENT     ${node}, in ${counted(own.length, "place")}. ${where(own[0])}`);
      else if (all?.[0]) lines.push(`unseeded      ${node} also differs between two runs in ${name}. ${where(all[0])}`);
      else same++;
      if (own?.[0]) isSound = false;
    }
    if (failure) lines.push(`FAILED        in ${name}: ${failure}`);
    if (failures.has(pipeline)) lines.push(`FAILED        in Rookery: ${failures.get(pipeline)}`);
    if (failure || failures.has(pipeline)) isSound = false;
    const total = counted(Object.keys(outputs).length, "output");
    console.log(
      plain(withoutSecrets([`\n${pipeline}: ${same} of ${total} the same as in ${name}.`, ...lines].join("\n  "))),
    );
  }
  return isSound;
}

/** Returns whether both ran, and every difference also occurs between two runs in the framework. */
export async function verify(subject: VerifySubject): Promise<boolean> {
  const { dir, framework, adopted, scratch } = subject;
  const [project, name] = [readTree(join(dir, PROJECT_FILE)) as YamlTree, FRAMEWORK_NAMES[framework]];
  const pipelines = choosePipelines(project, adopted.origins);
  if (pipelines.length === 0)
    throw new Refusal("invalid_project", `${PROJECT_FILE} has none of the project's outputs.`);
  const remote = adopted.remoteWrites.length > 0 ? adopted.remoteWrites : [...new Set(remoteOutputs(dir, project))];
  if (remote.length > 0)
    await requireConsent(`\nNo copy can hold ${listed(remote)}, so each run writes the real one.`, subject.isAgreed);
  console.error(
    "\nThe runs use copies. Only what a function or a hook itself writes outside the project is written for real.",
  );
  const programs = await programsFor(dir, runtimeIn(project), scratch);
  const paths = pathsToCopy(dir, project, adopted);
  const resultsOf = (side: string) => join(scratch, "results", side);

  async function runInFramework(side: string): Promise<FrameworkRun> {
    const mirror = await copyOf(join(scratch, "framework"), paths);
    const request = { framework, pipelines, real: dir, paths, mirror: mirror.root, results: resultsOf(side) };
    const running = () => inPython<FrameworkRun>(subject, programs, mirror.pathOf(dir), request);
    return withProgress(`Running in ${name}${side === "1" ? "" : " again"}`, running).finally(() =>
      rm(mirror.root, { recursive: true }),
    );
  }
  const theirs = await runInFramework("1");

  const wanted: WantedOutputs = {};
  for (const [pipeline, { outputs }] of Object.entries(theirs))
    wanted[pipeline] = Object.entries(outputs).flatMap(([node, { isSpark = false, file, unfit }]) =>
      file || unfit ? [] : { node, isSpark },
    );
  // Use the same location as the framework's copy, so that an output that contains its own path matches too.
  const mirror = await copyOf(join(scratch, "framework"), paths);
  await prepareTrial(dir, project, mirror, wanted, resultsOf("rookery"));
  const failures = await runInRookery(mirror.pathOf(dir), project, Object.keys(theirs), join(scratch, "data"));
  const compare = (repeats: string[]) =>
    inPython<OutputDifferences>(subject, programs, scratch, {
      compare: theirs,
      first: resultsOf("1"),
      other: resultsOf("rookery"),
      repeats: repeats.map(resultsOf),
    });
  const differences = await compare([]);
  await rm(mirror.root, { recursive: true });

  let real = differences;
  const hasReal = () =>
    Object.values(real).some((nodes) => Object.values(nodes).some((each) => Object.keys(each).length > 0));
  for (const repeats: string[] = []; repeats.length + 1 < FRAMEWORK_RUNS && hasReal() && failures.size === 0; ) {
    const side = String(repeats.length + 2);
    await runInFramework(side);
    repeats.push(side);
    real = await compare(repeats);
  }
  return report(name, { theirs, failures, differences, real });
}
