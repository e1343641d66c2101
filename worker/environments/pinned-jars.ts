import { basename } from "node:path";
import { isSparkVersion, type SparkVersion, versionOfRelease } from "@/server/domain/spark-versions";
import type { Settings, Toolchain } from "@/server/platform/settings";
import { hashFile } from "@/server/store/fingerprint";
import { listFile } from "@/server/store/listing";
import { TaskFailure } from "@/worker/task/work";
import type { Installer } from "./install";
import { packageJars } from "./maven-packages";

/** The jars that Rookery downloads automatically, with their SHA-256. Their dependencies are not downloaded. */
const CHECKSUMS: Record<string, string> = {
  "io.delta:delta-spark_4.2_2.13:4.4.1": "2b1d2cd411bf0bbced64b96fe621f8ffce7bb6e394c8064ab783fc6edce449be",
  "io.delta:delta-spark_4.1_2.13:4.4.1": "ef0e152d6f43a22a4fed7b65a1b7508cee1e20a70f7d301fb53c6a9225e1b979",
  "io.delta:delta-spark_4.0_2.13:4.4.1": "d0766b4b0ace348dca7a5851418767e1eea170c7303c4771cda2934f49627ce8",
  "io.delta:delta-spark_2.12:3.3.3": "4912bf902a1c453aba3bd838ff212dedd357155212f9bb37a6b47d97f2827ebc",
  "io.delta:delta-storage:3.3.3": "45ad193053fd30cebe6d9ab1889873cde39b223a0f210e00ebee8b6642476901",
  "io.delta:delta-storage:4.4.1": "f585818d646cb3625b305270ec24f3e6f0b6ea63ed9bac1ae8f340f8faaeae8f",
  "io.delta:delta-kernel-api:4.4.1": "19c93b5e6740bb3001d3deca0b8c3fa5470197c520ffa36ffa58df98e91ae459",
  "io.delta:delta-kernel-defaults:4.4.1": "329995bbc9b2e5d74a9a7c9e968574c1e438bbb183aaf1b2c629a87ce8558fe2",
  "io.delta:delta-kernel-unitycatalog:4.4.1": "4d92b9248f8a5f9b3043fea2bb7666f0db26f5491e279c30868280be35450368",
  "io.unitycatalog:unitycatalog-client:0.6.0": "48257499a86b801a3e2372cec55ac226ca1c1c7eabe5c118e7302f29a1fdbc19",
  "io.unitycatalog:unitycatalog-hadoop:0.6.0": "c47b63c961c87102b9e1d63809a0915ba4c86b7652f57c8d39ca3a05b441a150",
  "org.apache.hadoop:hadoop-aws:3.5.0": "66bd9eefb938b1a1657487324b63c13df2d8b17164a1dd24e0ef37b905bc5baa",
  "software.amazon.awssdk:bundle:2.35.4": "db4b55f24ad1b4e70f17eb1717a4de76a8dadc5a27d764be7c44ff67b2c1c677",
  "software.amazon.s3.analyticsaccelerator:analyticsaccelerator-s3:1.3.1":
    "4959a9747cbb479c73c3ffbcd479bee5b014f8b2880994585a8693fb9d24675e",
  "org.apache.hadoop:hadoop-aws:3.4.2": "d2d24e6b715b5656b9d238bf13b6682a07e2004dd36aad74a73aeb854319f4d9",
  "software.amazon.awssdk:bundle:2.29.52": "62638f33045690c6bc5e496b54b0b2e89a9ad38cbedacdf6e017fea6bc85f55c",
  "software.amazon.s3.analyticsaccelerator:analyticsaccelerator-s3:1.2.1":
    "11029552e37408e41e689b20150f4b372e0b4f232de321ccafd0fcf443cdfb5a",
  "org.apache.hadoop:hadoop-aws:3.4.1": "01334a07e179cae2b7e251f24857f11e3759108c9d6a79dcbe362a4295227da2",
  "software.amazon.awssdk:bundle:2.24.6": "890bf9f2a80488f7a8aa8277d64d13a9ea3a3cdff8607ef3b63a878d8b467b41",
  "org.apache.hadoop:hadoop-aws:3.3.4": "53f9ae03c681a30a50aa17524bd9790ab596b28481858e54efd989a826ed3a4a",
  "com.amazonaws:aws-java-sdk-bundle:1.12.262": "873fe7cf495126619997bec21c44de5d992544aea7e632fdc77adb1a0915bae5",
  "org.postgresql:postgresql:42.7.7": "157963d60ae66d607e09466e8c0cdf8087e9cb20d0159899ffca96bca2528460",
  "org.xerial:sqlite-jdbc:3.55.0.0": "e3c658125a6faf6399baa84bb4418c739f4eab8266be9648c0c1a0df97ec2c0f",
  "org.mariadb.jdbc:mariadb-java-client:4.0.0": "bb1211dac59ef4c54b7a8ad4755a913d36d2e81b34ca1d4cb9ffa9d5633df01f",
  "com.mysql:mysql-connector-j:26.10.0": "cef70caf532833c9ab8f41f74773ce22c08bf503fad215c9c2ee1e9db87e759e",
  "com.microsoft.sqlserver:mssql-jdbc:13.6.3.jre11": "68d62bf746aebd53379d85d98dcf52f71c1ea959341f3e649bd15eedd43964a6",
};

const pinned = (prefix: RegExp) => Object.keys(CHECKSUMS).filter((name) => prefix.test(name));

const deltaForSpark4 = (version: SparkVersion) => [
  `io.delta:delta-spark_${version}_2.13:4.4.1`,
  ...pinned(/^io\.(delta:delta-(storage|kernel.*):4|unitycatalog:)/),
];

/** The S3 connector must match Spark's bundled Hadoop exactly, and the AWS SDK must be the one it was built with. */
const CONNECTORS: Record<SparkVersion, Record<"Delta" | "S3", string[]>> = {
  "3.5": { Delta: pinned(/^io\.delta:.*:3\.3\.3$/), S3: pinned(/hadoop-aws:3\.3\.4$|aws-java-sdk-bundle/) },
  "4.0": { Delta: deltaForSpark4("4.0"), S3: pinned(/(hadoop-aws:3\.4\.1|bundle:2\.24\.6)$/) },
  "4.1": { Delta: deltaForSpark4("4.1"), S3: pinned(/(hadoop-aws:3\.4\.2|bundle:2\.29\.52|s3:1\.2\.1)$/) },
  "4.2": { Delta: deltaForSpark4("4.2"), S3: pinned(/(hadoop-aws:3\.5\.0|bundle:2\.35\.4|s3:1\.3\.1)$/) },
};

function connectorJars(kind: "Delta" | "S3", { sparkVersion }: Toolchain): string[] {
  const version = versionOfRelease(sparkVersion);
  if (isSparkVersion(version)) return CONNECTORS[version][kind];
  const message = `Rookery has no ${kind} jars for Spark ${sparkVersion}. Name them under spark.packages, or set spark.version.`;
  throw new TaskFailure({ code: "bad_input", message });
}

export const deltaJars = (toolchain: Toolchain) => connectorJars("Delta", toolchain);
export const s3Jars = (toolchain: Toolchain) => connectorJars("S3", toolchain);

/**
 * Keyed by the scheme after jdbc: in a URL. `usual` sets a connection timeout for drivers that have none by default.
 */
export const JDBC_DRIVERS: Record<string, { jars: string[]; driver: string; usual?: Record<string, string> }> = {
  postgresql: {
    jars: pinned(/^org\.postgresql:/),
    driver: "org.postgresql.Driver",
    usual: { loginTimeout: "60", tcpKeepAlive: "true" },
  },
  sqlite: { jars: pinned(/^org\.xerial:/), driver: "org.sqlite.JDBC" },
  mariadb: { jars: pinned(/^org\.mariadb\./), driver: "org.mariadb.jdbc.Driver" },
  mysql: { jars: pinned(/^com\.mysql:/), driver: "com.mysql.cj.jdbc.Driver", usual: { connectTimeout: "60000" } },
  sqlserver: { jars: pinned(/^com\.microsoft\./), driver: "com.microsoft.sqlserver.jdbc.SQLServerDriver" },
};

export const schemeOf = (url = "") => /^jdbc:(\w+):/.exec(url)?.[1] ?? "";

export async function pinnedJars(
  settings: Pick<Settings, "cacheDir" | "toolchain">,
  names: string[],
  repositories: string[],
  installer: Installer,
): Promise<string[]> {
  const jars = await packageJars(settings, { packages: names, repositories, alone: true }, installer);
  for (const name of names) {
    const path = jars.find((jar) => basename(jar) === `${name.split(":").slice(1).join("-")}.jar`);
    const file = path ? await listFile(path) : undefined;
    if (file && (await hashFile(file)) === CHECKSUMS[name]) continue;
    const message = `${name} is not the jar that was published: its checksum differs. Delete ${path}, and check the repository.`;
    throw new TaskFailure({ code: "bad_input", message });
  }
  return jars;
}
