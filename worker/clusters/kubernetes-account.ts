import { existsSync } from "node:fs";
import { readFile, writeFile } from "node:fs/promises";
import { delimiter, join, resolve } from "node:path";
import type { CoreV1Api, KubeConfig } from "@kubernetes/client-node";
import { Refusal } from "@/server/domain/errors";
import { defined } from "@/worker/spark-settings/conf";
import type { Cluster } from "./backend";

/** Rookery and spark-submit must use the same API server account, or neither can see what the other created. */

const SERVICE_ACCOUNT = "/var/run/secrets/kubernetes.io/serviceaccount/token";
const SUBMISSION = "spark.kubernetes.authenticate.submission.";
const CONTEXT = "spark.kubernetes.context";
const ANSWER_WITHIN_MS = 30_000;

export type Account = {
  api: CoreV1Api;
  /** The settings and variables that make spark-submit use this account. */
  forSpark(scratchDir: string): Promise<{ conf: Record<string, string>; env: Record<string, string> }>;
};

const origin = (server = "") => (URL.canParse(server) ? new URL(server).origin : "");

/** The context named in the settings, else the current one if it is for this server, else the first for this server. */
function contextFor({ address, spark }: Cluster, known: KubeConfig): string | undefined {
  const named = spark.conf[CONTEXT];
  if (named && !known.getContextObject(named))
    throw new Refusal("invalid_project", `${CONTEXT} is ${named}, which the kubeconfig does not have.`);
  const fitting = known.contexts.filter(({ cluster }) => origin(known.getCluster(cluster)?.server) === origin(address));
  return named ?? (fitting.find(({ name }) => name === known.currentContext) ?? fitting[0])?.name;
}

/** The project's token or certificate, else a kubeconfig's context, else the pod's own account. */
export async function accountFor(cluster: Cluster): Promise<Account> {
  const { address, spark, env, projectDir } = cluster;
  const { KubeConfig, CoreV1Api, ServerConfiguration, createConfiguration } = await import("@kubernetes/client-node");
  const fileAt = (path?: string) => path && resolve(projectDir, path);
  const [tokenFile, certFile, keyFile, caFile = fileAt(spark.kubernetes?.ca_file)] = [
    "oauthTokenFile",
    "clientCertFile",
    "clientKeyFile",
    "caCertFile",
  ].map((name) => fileAt(spark.conf[SUBMISSION + name]));
  const token =
    spark.kubernetes?.token ??
    spark.conf[`${SUBMISSION}oauthToken`] ??
    (tokenFile && (await readFile(tokenFile, "utf8")).trim());
  const isGiven = Boolean(token || certFile);

  const known = new KubeConfig();
  const files = (env.KUBECONFIG?.split(delimiter) ?? []).filter(Boolean).map((path) => resolve(projectDir, path));
  if (!isGiven && files.length === 0) known.loadFromDefault();
  for (const file of isGiven ? [] : files) {
    const more = new KubeConfig();
    more.loadFromFile(file);
    known.mergeConfig(more, Boolean(known.currentContext));
  }
  const context = isGiven ? undefined : contextFor(cluster, known);
  const isInside = !isGiven && !context && existsSync(SERVICE_ACCOUNT);
  if (isInside) known.loadFromCluster();
  else if (context) known.setCurrentContext(context);
  const found = context || isInside ? { cluster: known.getCurrentCluster(), user: known.getCurrentUser() } : {};

  const config = new KubeConfig();
  config.loadFromClusterAndUser(
    {
      ...found.cluster,
      ...(caFile && { caFile }),
      name: "cluster",
      server: address,
      // The client library refuses plain HTTP unless this is set.
      skipTLSVerify: address.startsWith("http:") || found.cluster?.skipTLSVerify === true,
    },
    { token, certFile, keyFile, ...found.user, name: "user" },
  );
  const withinMs = Number(spark.conf["spark.kubernetes.submission.requestTimeout"]) || ANSWER_WITHIN_MS;
  const api = new CoreV1Api(
    createConfiguration({
      baseServer: new ServerConfiguration(address, {}),
      authMethods: { default: config },
      promiseMiddleware: [
        {
          async pre(request) {
            request.setSignal(AbortSignal.timeout(withinMs));
            return request;
          },
          post: async (response) => response,
        },
      ],
    }),
  );
  return {
    api,
    async forSpark(scratchDir) {
      if (context) return { conf: { [CONTEXT]: context }, env: defined({ KUBECONFIG: files.join(delimiter) }) };
      // Pass the token in a file, since Spark forwards every setting to the pod.
      const path = spark.kubernetes?.token && join(scratchDir, "token");
      if (path) await writeFile(path, token ?? "", { mode: 0o600 });
      // Hide the kubeconfig, or Spark would add the certificate of the current context.
      return {
        conf: defined({ [`${SUBMISSION}oauthTokenFile`]: path }),
        env: { KUBECONFIG: join(scratchDir, "none") },
      };
    },
  };
}
