import type { Findings } from "@/server/contracts/editor-routes";
import { locateMistakes, type ProjectDef, type ProjectFileLayer } from "@/server/project/parse-project";
import { checkCode } from "./check-code";
import type { CheckEnvironment } from "./check-python";
import { checkSparkVersion } from "./check-spark-version";
import { versionChanges } from "./version-changes";

/** What `rookery check` finds in a project whose YAML is valid, each at its line in `layers`. */
export async function checkProject(
  project: ProjectDef & { dir: string },
  layers: ProjectFileLayer[],
  checker: CheckEnvironment,
): Promise<Findings> {
  const { pipelines, warnings = [] } = project;
  const found = await checkCode(project, checker);
  // The editor creates a pipeline without tasks, and the project's other pipelines must keep running meanwhile.
  const empty = pipelines
    .filter(({ tasks }) => tasks.length === 0)
    .map(({ name }) => ({
      path: ["pipelines", name, "tasks"],
      message: `The pipeline ${name} has no tasks. Add one.`,
    }));
  const changes = pipelines
    .filter(({ tasks }) => tasks.some(({ version }) => !version))
    .flatMap((pipeline) =>
      versionChanges(pipeline).map((message) => ({ path: ["pipelines", pipeline.name], message })),
    );
  const spark = await checkSparkVersion(project, checker.sparkRelease);
  return {
    problems: locateMistakes(layers, [...empty, ...found.mistakes, ...spark.mistakes]),
    warnings: locateMistakes(layers, [...warnings, ...found.warnings, ...changes, ...spark.warnings]),
  };
}
