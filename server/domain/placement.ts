import { isUnreadableUri, type SparkSettings, type TaskDef } from "./task-definition";

export type BackendName = "local" | "standalone" | "yarn" | "kubernetes" | "databricks" | "connect";

/** Where a task's Spark runs. */
export type Placement = {
  backend: BackendName;
  /** The address at which the cluster is queried about its applications. */
  address: string;
  /** The driver runs in the cluster too, and outlives the worker. */
  isClusterMode: boolean;
  isOnLoopback: boolean;
};

const LOOPBACK = /^(?:[a-z0-9]+:\/\/)*(localhost|127(\.\d+){3}|\[::1\])(:\d+)?(\/|$)/;

export const isConnect = (spark?: Pick<SparkSettings, "master">) => spark?.master?.startsWith("sc://") === true;

/** The settings' variables must already be expanded. An unrecognized master is left for Spark to validate. */
export function placementOf({ file }: Pick<TaskDef, "file">, spark: SparkSettings): Placement {
  const { master = "local", deployMode } = spark;
  const at = (backend: BackendName, address = "", isClusterMode = false): Placement => ({
    backend,
    address: address.replace(/\/+$/, ""),
    isClusterMode,
    isOnLoopback: address.split(",").every((each) => LOOPBACK.test(each.trim())),
  });
  if (isConnect(spark)) return at("connect", master.replace(/\/?;.*/s, ""));
  // A standalone master cannot run a Python driver.
  if (master.startsWith("spark://")) return at("standalone", master, deployMode === "cluster" && file.endsWith(".jar"));
  if (master === "yarn") return at("yarn", spark.yarn?.url, deployMode === "cluster");
  if (master.startsWith("k8s://"))
    return at(
      "kubernetes",
      master.replace(/^k8s:\/\/(https?:\/\/)?/, (_, scheme = "https://") => scheme),
      deployMode !== "client",
    );
  if (master === "databricks")
    return at("databricks", spark.databricks?.host?.replace(/^(?!https?:)(?=.)/, "https://"), true);
  return { ...at("local"), isOnLoopback: true };
}

/** Why the task cannot use Spark Connect, if it asks for something that needs a JVM next to its own code. */
export function connectProblem({ name, file }: TaskDef, spark: SparkSettings): string | undefined {
  const problem = (what: string, advice: string) => `${name} would run through Spark Connect, which ${what}. ${advice}`;
  if (!/\.(py|sql|ipynb)$/.test(file) || isUnreadableUri({ file }))
    return problem(`runs only Python and SQL, and not ${file}`, "Give this task another master.");
  if (spark.jars.length + spark.packages.length > 0)
    return problem("takes no jars or packages", "Put them on the server's class path.");
  return spark.deployMode === "cluster" ? problem("has no cluster mode", "Leave out deploy_mode.") : undefined;
}

function missingSetting(
  task: TaskDef,
  spark: SparkSettings,
  { backend, address, isClusterMode }: Placement,
): string | undefined {
  const { databricks = {}, kubernetes = {} } = spark;
  if (backend === "yarn" && !address) return "spark.yarn.url, the ResourceManager's web address";
  if (backend === "kubernetes" && !kubernetes.image && !spark.conf["spark.kubernetes.container.image"])
    return "spark.kubernetes.image";
  if (isClusterMode && backend !== "yarn" && task.file.endsWith(".jar") && !task.class) return "the class of its jar";
  if (backend !== "databricks") return undefined;
  if (!address) return "spark.databricks.host";
  if (!databricks.token && !(databricks.client_id && databricks.client_secret))
    return "spark.databricks.token, or client_id and client_secret";
  if (!databricks.volume?.startsWith("/Volumes/"))
    return "spark.databricks.volume, a folder under /Volumes/ for its code";
  const computes = [databricks.cluster_id, databricks.new_cluster, databricks.serverless].filter(Boolean);
  return computes.length === 1
    ? undefined
    : "just one of cluster_id, new_cluster and serverless under spark.databricks";
}

/**
 * Why the task cannot run where its settings say. `hasSharedStore` is false if the store is in the local data folder.
 */
export function placementProblem(task: TaskDef, spark: SparkSettings, hasSharedStore: boolean): string | undefined {
  if (![undefined, "client", "cluster"].includes(spark.deployMode))
    return `The deploy_mode of ${task.name} must be client or cluster.`;
  const placement = placementOf(task, spark);
  const { backend, isOnLoopback } = placement;
  const unfit = backend === "connect" && connectProblem(task, spark);
  if (unfit) return unfit;
  if (task.kind === "notebook" && placement.isClusterMode)
    return `${task.name} is a notebook, whose driver must be on the worker. Use client mode, or Spark Connect.`;
  const missing = missingSetting(task, spark, placement);
  if (missing) return `To run on ${backend}, ${task.name} needs ${missing}.`;
  if (!isOnLoopback && !hasSharedStore)
    return `${task.name} would run on ${backend === "connect" ? placement.address : backend}, which cannot reach a store on this machine. Set ROOKERY_STORE to an S3 bucket, or to a folder that the cluster mounts at the same path.`;
  if (backend === "databricks" && /\.r$/i.test(task.file))
    return `Databricks has no task for an R script such as ${task.file}.`;
  return undefined;
}
