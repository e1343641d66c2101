import type { S3Access } from "@/server/domain/node-definition";
import { isS3 } from "@/server/domain/paths";
import type { PipelineDef } from "@/server/domain/pipeline-definition";
import { withVariables } from "@/server/project/variables";
import { addressOf } from "@/server/store/s3";
import { pathOf } from "@/server/versions/sources";
import { defined, prefixed } from "@/worker/spark-settings/conf";
import type { Cluster } from "./backend";
import { kubernetesConf } from "./kubernetes";

/** These variables tell spark-submit where the cluster is, and are meaningless inside it. */
const FOR_THE_LAUNCHER = /^((HADOOP|YARN)_CONF_DIR|KUBECONFIG|PYTHONPATH)$/;

export const forwardedEnv = ({ env }: Cluster) =>
  Object.fromEntries(Object.entries(env).filter(([name]) => !FOR_THE_LAUNCHER.test(name)));

/** Whether the cluster must provide its own S3 connector, because Rookery cannot add jars before Spark starts there. */
export const bringsOwnS3 = ({ backend, isClusterMode }: Cluster) => isClusterMode && backend !== "yarn";

function bucketConf(
  cluster: Cluster,
  uri: string,
  { endpoint, region, accessKey, secretKey, sessionToken }: S3Access = {},
) {
  // Other back ends expose an application's settings to other users, and have their own ways to store secrets.
  const hasKeys = accessKey && (cluster.backend === "standalone" || cluster.backend === "yarn");
  const provider = `org.apache.hadoop.fs.s3a.${sessionToken ? "Temporary" : "Simple"}AWSCredentialsProvider`;
  return prefixed(
    `spark.hadoop.fs.s3a.bucket.${addressOf(uri).Bucket}.`,
    defined({
      ...(endpoint && { endpoint, "path.style.access": "true" }),
      "endpoint.region": region || (endpoint && "us-east-1"),
      ...(hasKeys && {
        "access.key": accessKey,
        "secret.key": secretKey,
        "session.token": sessionToken,
        "aws.credentials.provider": provider,
      }),
    }),
  );
}

/** S3 settings for the store's bucket and for the buckets of the sources. Spark takes one set of keys per bucket. */
export function s3Conf(cluster: Cluster, { nodes, tasks }: PipelineDef): Record<string, string> {
  const { store } = cluster.settings;
  if (!store?.s3) return {};
  const sources = nodes.filter(({ name, path }) => path && !tasks.some(({ outputs }) => outputs.includes(name)));
  const confs = sources.map((node) => {
    try {
      const uri = pathOf(cluster, node);
      return isS3(uri) ? bucketConf(cluster, uri, withVariables(cluster, node.s3)) : {};
    } catch {
      // An unset variable should fail only the tasks that need it.
      return {};
    }
  });
  return Object.assign({}, ...confs, bucketConf(cluster, store.location, store.s3));
}

/** The settings that Spark needs when executors run outside the driver's JVM. The project's own settings win. */
export function clusterConf(cluster: Cluster, pipeline: PipelineDef, python: string): Record<string, string> {
  const { backend, isOnLoopback, isClusterMode, spark } = cluster;
  if (backend === "local") return {};
  const sharesOurPython = isOnLoopback && (backend === "standalone" || backend === "yarn");
  return defined({
    ...(backend !== "databricks" && { "spark.pyspark.python": sharesOurPython ? python : "python3" }),
    ...(!isClusterMode && { "spark.pyspark.driver.python": python }),
    ...(backend === "yarn" && { "spark.yarn.queue": spark.yarn?.queue }),
    ...(backend === "kubernetes" && kubernetesConf(cluster)),
    ...prefixed("spark.executorEnv.", forwardedEnv(cluster)),
    ...s3Conf(cluster, pipeline),
  });
}
