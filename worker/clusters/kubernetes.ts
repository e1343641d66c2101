import { resolve } from "node:path";
import { pathToFileURL } from "node:url";
import type { CoreV1Api, V1Pod } from "@kubernetes/client-node";
import { isUri } from "@/server/domain/paths";
import { clipped } from "@/server/domain/wording";
import { defined, prefixed, withFilesAt } from "@/worker/spark-settings/conf";
import type { ApplicationState, Backend, Cluster } from "./backend";
import { ClusterError, ifAbsent } from "./http";
import { type Account, accountFor } from "./kubernetes-account";
import { s3ForSubmit } from "./s3-for-submit";
import { submitToCluster } from "./submit-to-cluster";

const LOG_BYTES = 16 * 2 ** 20;
/** A pod that is waiting for one of these reasons will never start. */
const FATAL_WAIT_REASONS = ["ImagePullBackOff", "InvalidImageName", "ErrImageNeverPull", "CreateContainerConfigError"];

/** Reads the state of the driver's container, since a sidecar may keep the pod running or make it fail. */
function stateOfPod({ spec, status }: V1Pod): ApplicationState {
  const { waiting, running, terminated } =
    status?.containerStatuses?.find(({ name }) => name === driverIn(spec))?.state ?? {};
  if (terminated?.exitCode === 0) return { state: "succeeded" };
  if (terminated)
    return { state: "failed", reason: `its driver ended with code ${terminated.exitCode} (${terminated.reason})` };
  if (status?.phase === "Failed")
    return { state: "failed", reason: status.message ?? status.reason ?? "its pod failed" };
  if (status?.phase === "Succeeded") return { state: "succeeded" };
  if (FATAL_WAIT_REASONS.includes(waiting?.reason ?? ""))
    return { state: "failed", reason: `${waiting?.reason}: ${waiting?.message}` };
  if (running || status?.phase === "Running") return { state: "running" };
  const unplaced = status?.conditions?.find(({ reason }) => reason === "Unschedulable")?.message;
  return { state: "waiting", reason: `Waiting for its pod${unplaced ? ` (${unplaced})` : ""}` };
}

const driverIn = (spec: V1Pod["spec"]) => spec?.containers.find(({ args }) => args?.[0] === "driver")?.name;

/** These settings also apply in client mode, where only the executors are pods. */
export function kubernetesConf({
  spark: { kubernetes = {} },
  projectDir,
  isClusterMode,
}: Cluster): Record<string, string> {
  const file = (path?: string) => path && resolve(projectDir, path);
  const url = (path?: string) => path && pathToFileURL(resolve(projectDir, path)).href;
  return defined({
    "spark.kubernetes.container.image": kubernetes.image,
    "spark.kubernetes.namespace": kubernetes.namespace,
    "spark.kubernetes.authenticate.driver.serviceAccountName": kubernetes.service_account,
    "spark.kubernetes.driver.podTemplateFile": url(kubernetes.driver_template),
    "spark.kubernetes.executor.podTemplateFile": url(kubernetes.executor_template),
    "spark.kubernetes.authenticate.submission.caCertFile": file(kubernetes.ca_file),
    ...(!isClusterMode && {
      "spark.kubernetes.authenticate.caCertFile": file(kubernetes.ca_file),
      "spark.kubernetes.authenticate.oauthToken": kubernetes.token,
    }),
    ...prefixed("spark.kubernetes.driver.secretKeyRef.", kubernetes.secrets),
    ...prefixed("spark.kubernetes.executor.secretKeyRef.", kubernetes.secrets),
  });
}

export function kubernetes(cluster: Cluster): Backend {
  const { spark, address } = cluster;
  const namespace = spark.conf["spark.kubernetes.namespace"] ?? spark.kubernetes?.namespace ?? "default";
  let account: Promise<Account> | undefined;
  const signedIn = () => (account ??= accountFor(cluster));
  async function call<T>(request: (api: CoreV1Api) => Promise<T>): Promise<T | undefined> {
    return request((await signedIn()).api)
      .catch(({ code, body, message }) => {
        const status = typeof code === "number" ? code : undefined;
        throw new ClusterError(
          status
            ? `${address} answered ${status}: ${clipped(String(body ?? "it refused the request"), 400)}`
            : `${address} does not answer (${message})`,
          status,
        );
      })
      .catch(ifAbsent);
  }
  const pod = (name: string) => call((core) => core.readNamespacedPod({ namespace, name }));
  // The driver's pod owns the executors, the service and the config maps, so they are deleted with it.
  const remove = async ({ name }: { name: string }) =>
    void (await call((core) => core.deleteNamespacedPod({ namespace, name })));

  return {
    findsAll: true,
    async find({ name }) {
      const found = await pod(name);
      if (!found) return undefined;
      // spark-submit creates the pod first. If it stopped before creating the config maps, the pod cannot start.
      const maps = found.spec?.volumes?.flatMap(({ configMap }) => configMap?.name ?? []) ?? [];
      const there = await Promise.all(
        maps.map((map) => call((core) => core.readNamespacedConfigMap({ namespace, name: map }))),
      );
      if (stateOfPod(found).state !== "waiting" || there.every(Boolean)) return name;
      await call((core) => core.deleteNamespacedPod({ namespace, name, gracePeriodSeconds: 0 }));
      return undefined;
    },
    async launch(application, { name }, launching) {
      const located = async (path: string) => {
        const place = isUri(path) ? path : await launching.share(path);
        return isUri(place) ? place : pathToFileURL(place).href.replace("file:", "local:");
      };
      const [file = "", ...jars] = await Promise.all([application.file, ...application.jars].map(located));
      const own = await (await signedIn()).forSpark(launching.scratchDir);
      const conf = defined({
        ...prefixed("spark.kubernetes.driverEnv.", application.env),
        ...(await withFilesAt(application.conf, cluster.projectDir, located)),
        "spark.kubernetes.namespace": namespace,
        "spark.kubernetes.driver.pod.name": name,
        "spark.kubernetes.submission.waitAppCompletion": "false",
        ...own.conf,
      });
      const sent = { ...application, file, jars, conf };
      const env = { ...cluster.env, ...own.env, ...(await s3ForSubmit(cluster, sent, launching)) };
      await submitToCluster({ ...cluster, env }, sent, launching);
      return name;
    },
    async watch({ name }) {
      const found = await pod(name);
      return found ? stateOfPod(found) : { state: "failed", reason: "its pod was deleted" };
    },
    async logs({ name }) {
      const container = driverIn((await pod(name))?.spec);
      return {
        log:
          (await call((core) => core.readNamespacedPodLog({ namespace, name, container, limitBytes: LOG_BYTES }))) ??
          "",
      };
    },
    cancel: remove,
    clear: remove,
  };
}
