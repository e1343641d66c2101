import { mkdirSync, symlinkSync, writeFileSync } from "node:fs";
import { join } from "node:path";
import { globSync } from "tinyglobby";
import { freePort } from "@/server/platform/ports";
import { JAVA, toolchain } from "@/tests/support/java";
import { yarnJars } from "./server-jars";
import { daemon, getJson, SPARK_JARS, scratch, until } from "./servers";

const ADDRESSES = [
  ...["address", "scheduler.address", "resource-tracker.address", "admin.address", "webapp.address"].map(
    (name) => `resourcemanager.${name}`,
  ),
  ...["address", "localizer.address", "webapp.address"].map((name) => `nodemanager.${name}`),
];

/** A real ResourceManager and NodeManager. */
export async function startYarn() {
  const dir = scratch();
  const site = {
    "yarn.resourcemanager.hostname": "127.0.0.1",
    "yarn.nodemanager.hostname": "127.0.0.1",
    "yarn.resourcemanager.scheduler.class":
      "org.apache.hadoop.yarn.server.resourcemanager.scheduler.fifo.FifoScheduler",
    "yarn.resourcemanager.nodemanagers.heartbeat-interval-ms": 200,
    "yarn.nodemanager.local-dirs": join(dir, "local"),
    "yarn.nodemanager.log-dirs": join(dir, "logs"),
    "yarn.nodemanager.vmem-check-enabled": false,
    "yarn.nodemanager.pmem-check-enabled": false,
    "yarn.nodemanager.disk-health-checker.enable": false,
    // A NodeManager still checks its disks once at startup, and by default rejects one that is more than 90% full.
    "yarn.nodemanager.disk-health-checker.max-disk-utilization-per-disk-percentage": 100,

    "yarn.nodemanager.resource.memory-mb": 16_384,
    "yarn.nodemanager.env-whitelist": "JAVA_HOME,PATH,LANG,SPARK_LOCAL_IP,SPARK_HOME",
    "hadoop.tmp.dir": dir,
  };
  for (const name of ADDRESSES) site[`yarn.${name}`] = `127.0.0.1:${await freePort()}`;
  // Spark cannot take a space under local:, and the cache's path may have one.
  symlinkSync(join(toolchain.sparkHome, "jars"), join(dir, "jars"));
  const conf = join(dir, "conf");
  mkdirSync(conf);
  const properties = Object.entries(site).map(
    ([name, value]) => `<property><name>${name}</name><value>${value}</value></property>`,
  );
  writeFileSync(join(conf, "yarn-site.xml"), `<configuration>${properties.join("\n")}</configuration>`);
  const sparks = globSync(
    "jars/{hadoop-client,slf4j,log4j,commons-logging,jcl-,snappy,jakarta.,javax.,jaxb,istack,txw}*.jar",
    { cwd: toolchain.sparkHome, absolute: true },
  );
  const classPath = [conf, ...(await yarnJars()), ...sparks].join(":");
  const options = [
    ...process.env.SPARK_SUBMIT_OPTS.split(" "),
    "--add-opens",
    "java.base/java.lang=ALL-UNNAMED",
    `-Djava.io.tmpdir=${dir}`,
    "-cp",
    classPath,
  ];
  const start = (name: string) => daemon(JAVA, [...options, `org.apache.hadoop.yarn.server.${name}`], dir);
  const managers = [start("resourcemanager.ResourceManager"), start("nodemanager.NodeManager")];
  const url = `http://${site["yarn.resourcemanager.webapp.address"]}`;
  await until(
    async () => (await getJson(`${url}/ws/v1/cluster/metrics`)).clusterMetrics.activeNodes === 1,
    ...managers,
  );
  return {
    applications: async () => (await getJson(`${url}/ws/v1/cluster/apps`)).apps?.app ?? [],
    spark: {
      master: "yarn",
      yarn: { url, queue: "default" },
      env: { HADOOP_CONF_DIR: conf },
      conf: {
        "spark.yarn.jars": `local:${dir}/jars/*`,
        "spark.yarn.stagingDir": `file://${dir}/staging`,
        "spark.yarn.report.interval": "200ms",
        "spark.executor.instances": 1,
        "spark.driver.extraClassPath": SPARK_JARS,
        "spark.executor.extraClassPath": SPARK_JARS,
      },
    },
  };
}
