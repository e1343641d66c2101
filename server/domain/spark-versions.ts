export const SPARK_VERSIONS = ["3.5", "4.0", "4.1", "4.2"] as const;
export type SparkVersion = (typeof SPARK_VERSIONS)[number];

type SparkFacts = {
  /** The release that Rookery installs. */
  release: string;
  scala: string;
  /** The Java versions that it runs on. */
  javas: number[];
};

export const SPARKS: Record<SparkVersion, SparkFacts> = {
  // 3.5.10 rejects the padding in small Parquet files that DuckDB wrote.
  "3.5": { release: "3.5.9", scala: "2.12", javas: [17] },
  "4.0": { release: "4.0.5", scala: "2.13", javas: [17, 21] },
  "4.1": { release: "4.1.4", scala: "2.13", javas: [17, 21] },
  "4.2": { release: "4.2.0", scala: "2.13", javas: [17, 21, 25] },
};

/** The first two numbers of a release, such as 3.5 for 3.5.1-amzn-0. */
export const versionOfRelease = (release: string) => /^\d+\.\d+/.exec(release)?.[0] ?? release;

export const isSparkVersion = (text: string): text is SparkVersion => Object.hasOwn(SPARKS, text);

/** Advice for a cluster, server or pinned requirement whose Spark version differs from the project's. */
export function adviceFor(release: string): string {
  const version = versionOfRelease(release);
  return isSparkVersion(version)
    ? `Set spark.version to "${version}" in rookery.yaml.`
    : `Rookery can install Spark ${SPARK_VERSIONS.join(", ")}. For another, set SPARK_HOME to it and leave out spark.version.`;
}

/** A message, with the fix, for the first jar or Maven package whose name shows that it needs another Scala version. */
export function scalaProblem(names: string[], release: string, scala: string): string | undefined {
  for (const name of names) {
    const theirs = /_(2\.1[1-3])(?=[-:]|\.jar$)[^/]*$/.exec(name)?.[1];
    if (!theirs || theirs === scala) continue;
    const fitting = SPARK_VERSIONS.findLast((version) => SPARKS[version].scala === theirs);
    const otherwise = fitting ? `, or set spark.version to "${fitting}"` : "";
    return `${name} is built for Scala ${theirs}, and Spark ${release} uses Scala ${scala}. Use its build for _${scala}${otherwise}.`;
  }
  return undefined;
}
