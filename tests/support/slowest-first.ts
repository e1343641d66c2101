import { BaseSequencer, type TestSpecification } from "vitest/node";

/** Files that take minutes, the slowest first. */
const SLOWEST = [
  "package/install",
  "clusters/yarn",
  "clusters/standalone",
  "clusters/kubernetes",
  "clusters/databricks",
  "clusters/connect",
  "long/guides",
  "long/taipy-versions",
  "long/kedro-versions",
  "long/spark-catalog",
  "long/spark-tasks",
  "long/examples",
  "long/adopt-kedro",
  "long/crashes",
  "clusters/crashes-on-redis",
  "long/differential",
  "spark/spark-functions",
  "spark/spark-scripts",
];

/**
 * Without timings from an earlier run, Vitest sorts by file size, so a short but slow file would run alone at the end.
 */
export class SlowestFirst extends BaseSequencer {
  async sort(files: TestSpecification[]) {
    const rank = ({ moduleId }: TestSpecification) => {
      const index = SLOWEST.findIndex((name) => moduleId.endsWith(`/tests/${name}.test.ts`));
      return index < 0 ? SLOWEST.length : index;
    };
    return (await super.sort(files)).sort((a, b) => rank(a) - rank(b));
  }
}
