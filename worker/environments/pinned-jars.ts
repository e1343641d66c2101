import { basename } from "node:path";
import type { Settings } from "@/server/platform/settings";
import { hashFile } from "@/server/store/fingerprint";
import { listFile } from "@/server/store/listing";
import { TaskFailure } from "@/worker/task/work";
import type { Installer } from "./install";
import { packageJars } from "./maven-packages";

/** The jars that Rookery fetches by itself, with their SHA-256. Nothing that they depend on is fetched. */
const CHECKSUMS: Record<string, string> = {
  "io.delta:delta-spark_4.2_2.13:4.4.1": "2b1d2cd411bf0bbced64b96fe621f8ffce7bb6e394c8064ab783fc6edce449be",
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
  "org.postgresql:postgresql:42.7.7": "157963d60ae66d607e09466e8c0cdf8087e9cb20d0159899ffca96bca2528460",
  "org.xerial:sqlite-jdbc:3.55.0.0": "e3c658125a6faf6399baa84bb4418c739f4eab8266be9648c0c1a0df97ec2c0f",
  "org.mariadb.jdbc:mariadb-java-client:4.0.0": "bb1211dac59ef4c54b7a8ad4755a913d36d2e81b34ca1d4cb9ffa9d5633df01f",
  "com.mysql:mysql-connector-j:26.10.0": "cef70caf532833c9ab8f41f74773ce22c08bf503fad215c9c2ee1e9db87e759e",
  "com.microsoft.sqlserver:mssql-jdbc:13.6.3.jre11": "68d62bf746aebd53379d85d98dcf52f71c1ea959341f3e649bd15eedd43964a6",
};

const pinned = (prefix: RegExp) => Object.keys(CHECKSUMS).filter((name) => prefix.test(name));

export const DELTA_JARS = pinned(/^io\.(delta|unitycatalog):/);

export const S3_JARS = pinned(/^(org\.apache\.hadoop|software\.amazon)/);

/** By the word after jdbc: in a URL. `usual` limits the wait for a connection, where the driver itself does not. */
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
