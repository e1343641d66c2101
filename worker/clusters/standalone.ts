import { pathToFileURL } from "node:url";
import { isUri } from "@/server/domain/paths";
import { defined, withFilesAt } from "@/worker/spark-settings/conf";
import { OUR_DEFAULTS } from "@/worker/spark-settings/spark-defaults";
import type { Backend, Cluster } from "./backend";
import { ClusterError, type HttpOptions, requestJson, requestText, withFailover } from "./http";

type MasterResponse = {
  success?: boolean;
  message?: string;
  submissionId?: string;
  driverState?: string;
  workerId?: string;
};

type Worker = { id: string; webuiaddress: string };

/** The options that Spark needs on Java 17. A 3.5 master does not add them for a driver. Older Javas ignore them. */
const OPEN_MODULES = [
  "-XX:+IgnoreUnrecognizedVMOptions",
  "--add-opens=java.security.jgss/sun.security.krb5=ALL-UNNAMED",
  ...[
    ...["java.lang", "java.lang.invoke", "java.lang.reflect", "java.io", "java.net", "java.nio", "java.util"],
    ...["java.util.concurrent", "java.util.concurrent.atomic", "jdk.internal.ref", "sun.nio.ch", "sun.nio.cs"],
    ...["sun.security.action", "sun.util.calendar"],
  ].map((name) => `--add-opens=java.base/${name}=ALL-UNNAMED`),
];

const LOG_BYTES = 2 ** 20;
/** The start of the response from a master that is on standby or recovering. */
const NOT_IN_CHARGE = "Current state is not alive";

/**
 * Runs a jar in cluster mode through the master's REST server. The master picks the id and stores no name, so Rookery
 * sends the request itself: through spark-submit, the id would be unknown for seconds instead of milliseconds.
 */
export function standalone({ address, spark, toolchain, projectDir }: Cluster): Backend {
  const hosts = address
    .replace("spark://", "")
    .split(",")
    .map((each) => new URL(`http://${each}`).hostname);
  const { rest_url = hosts.map((host) => `http://${host}:6066`).join(), web_url: webUrls } = spark.standalone ?? {};
  const [master, page] = [withFailover(rest_url), withFailover(webUrls ?? "")];
  let web_url = webUrls?.split(",")[0];
  const call = (path: string, question?: HttpOptions) =>
    master(async (url, how) => {
      const answer = await requestJson<MasterResponse>(`${url}/v1/submissions/${path}`, { ...how, ...question });
      if (answer.message?.startsWith(NOT_IN_CHARGE))
        throw new ClusterError(`${url}: ${answer.message}`, undefined, true);
      return answer;
    });
  const workersNow = () =>
    page(async (url, how) => {
      const { status, workers } = await requestJson<{ status: string; workers: Worker[] }>(`${url}/json/`, how);
      if (status !== "ALIVE") throw new ClusterError(`${url} is ${status}`, undefined, true);
      web_url = url;
      return workers;
    });

  return {
    findsAll: false,
    async find() {
      throw new Error("the master was being asked for a driver when the worker stopped, and its answer is lost");
    },
    async launch({ title, file, mainClass, args, jars, conf, env }, _, { share }) {
      const located = async (path: string) => {
        const place = isUri(path) ? path.replace(/^local:/, "file:") : await share(path, "signed");
        return isUri(place) ? place : pathToFileURL(place).href;
      };
      const [appResource = "", ...others] = await Promise.all([file, ...jars].map(located));
      const { success, message, submissionId } = await call("create", {
        method: "POST",
        json: {
          action: "CreateSubmissionRequest",
          clientSparkVersion: toolchain.sparkVersion,
          appResource,
          mainClass,
          appArgs: args,
          environmentVariables: env,
          sparkProperties: defined({
            "spark.app.name": title,
            ...OUR_DEFAULTS,
            ...(await withFilesAt(conf, projectDir, located)),
            ...(toolchain.sparkVersion.startsWith("3.") && {
              "spark.driver.extraJavaOptions": [...OPEN_MODULES, conf["spark.driver.extraJavaOptions"] ?? ""].join(" "),
            }),
            "spark.jars": [...others, appResource].join(),
            "spark.submit.deployMode": "cluster",
            "spark.driver.supervise": "false",
          }),
        },
      });
      if (success && submissionId) return submissionId;
      throw new Error(message);
    },
    async watch({ id }) {
      const { driverState, message } = await call(`status/${id}`);
      if (!driverState && message) throw new Error(message);
      if (driverState === "SUBMITTED")
        return { state: "waiting", reason: "Waiting for a free Spark worker", url: web_url };
      if (["RUNNING", "RELAUNCHING", "UNKNOWN"].includes(driverState ?? "")) return { state: "running", url: web_url };
      if (driverState === "FINISHED") return { state: "succeeded" };
      return { state: "failed", reason: `its driver is ${driverState ?? "no longer known to the master"}` };
    },
    async logs({ id }) {
      if (!web_url) return {};
      const [{ workerId }, workers] = await Promise.all([call(`status/${id}`), workersNow()]);
      const worker = workers.find((each) => each.id === workerId);
      if (!worker) return {};
      const read = async (logType: string) => {
        const query = new URLSearchParams({ driverId: id, logType, offset: "0", byteLength: String(LOG_BYTES) });
        return [logType, (await requestText(`${worker.webuiaddress}/log?${query}`)).replace(/^==== Bytes .*\n/, "")];
      };
      return Object.fromEntries(await Promise.all(["stderr", "stdout"].map(read)));
    },
    async cancel({ id }) {
      await call(`kill/${id}`, { method: "POST", isRepeatable: true });
    },
  };
}
