import { isSparkVersion, SPARKS, scalaProblem, versionOfRelease } from "@/server/domain/spark-versions";
import { usesSpark } from "@/server/domain/task-definition";
import { pinWarning } from "@/server/keys/spark-pin";
import type { Mistake } from "@/server/project/mistake";
import type { Project } from "@/server/project/workspace";

/**
 * Finds pins and jars that do not match the project's Spark. `usual` is the default release, for a project that chooses
 * none.
 */
export async function checkSparkVersion(
  { dir, pipelines }: Pick<Project, "dir" | "pipelines">,
  usual: string,
): Promise<{ mistakes: Mistake[]; warnings: Mistake[] }> {
  const [first] = pipelines.filter(({ tasks }) => tasks.some(usesSpark));
  if (!first) return { mistakes: [], warnings: [] };
  const { sparkVersion } = first;
  const release = sparkVersion && sparkVersion !== versionOfRelease(usual) ? SPARKS[sparkVersion].release : usual;
  const version = versionOfRelease(release);
  const mistakes = pipelines.flatMap(({ name, tasks }) =>
    tasks.flatMap(({ spark, ...task }) => {
      // A cluster may have a different Spark version from this machine.
      const isKnown = spark && isSparkVersion(version) && (sparkVersion || /^local/.test(spark.master ?? "local"));
      const message =
        isKnown && scalaProblem([task.file, ...spark.jars, ...spark.packages], release, SPARKS[version].scala);
      return message ? { path: ["pipelines", name, "tasks", task.name], message } : [];
    }),
  );
  const message = await pinWarning(dir, first, release);
  return { mistakes, warnings: message ? [{ path: ["spark", "version"], message }] : [] };
}
