import { mkdir } from "node:fs/promises";
import { basename, join, relative } from "node:path";
import { fileURLToPath } from "node:url";
import { extract } from "tar";
import { Refusal } from "@/server/domain/errors";
import { isS3, isUri } from "@/server/domain/paths";
import { entryPoint, isUnreadableUri, usesPython } from "@/server/domain/task-definition";
import { copyListed } from "@/server/store/copy-files";
import { list } from "@/server/store/listing";
import type { TableServices } from "@/server/tables/python-tool";
import type { Application, Cluster } from "@/worker/clusters/backend";
import { forwardedEnv } from "@/worker/clusters/cluster-conf";
import { checkVersions } from "@/worker/clusters/cluster-version";
import { backendOf, clusterOf } from "@/worker/clusters/clusters";
import { Exchange } from "@/worker/clusters/exchange";
import { attach, follow } from "@/worker/clusters/follow-application";
import { executorsCode, writeWrapper } from "@/worker/clusters/ship-code";
import { sparkFilesOf } from "@/worker/scripts/node-as-files";
import { filesConf, ZONED_TIMESTAMPS } from "@/worker/spark/driver-tasks";
import { launchSpecFor } from "@/worker/spark/launch-spec";
import { failureOf } from "@/worker/task/python-report";
import { addNote, readNotes } from "@/worker/task/task-notes";
import type { Runner, TaskWork } from "@/worker/task/work";
import { pythonCall } from "./python-call";
import { applicationPathOf, argumentsOf } from "./script-call";

/** YARN and Databricks expand the first two patterns, and Kubernetes the last, into values that users must not see. */
const EXPANDED = /\{\{|<CPS>|\$\(/;

const asPath = (uri: string) => (uri.startsWith("file:") ? fileURLToPath(uri) : uri);

/** A Python task is packed into a self-contained wrapper. A jar, or a file that Rookery cannot read, is sent as is. */
async function prepare(
  tables: TableServices,
  cluster: Cluster,
  work: TaskWork,
  exchange: Exchange,
): Promise<Application> {
  const { task, projectDir, pipeline } = work;
  const { spec, sessionConf } = await launchSpecFor(work, work);
  const { "spark.jars": jars, ...conf } = { ...spec.conf, ...sessionConf } as Record<string, string>;
  const title = `Rookery: ${pipeline.name}.${task.name}`;
  const common = {
    title,
    jars: jars?.split(",").map(asPath) ?? [],
    conf: { "spark.app.name": title, ...(task.kind !== "submit" && ZONED_TIMESTAMPS), ...conf } as Record<
      string,
      string
    >,
  };
  await exchange.open();
  Object.assign(common.conf, filesConf(spec, { sparkFiles: await sparkFilesOf(tables, work) }));
  const file = task.kind === "submit" ? await applicationPathOf(tables, work) : undefined;
  const args = file ? await argumentsOf(tables, work) : [];
  const { home } = exchange;
  if (!home) {
    const unsafe = args.find((arg) => EXPANDED.test(arg));
    if (unsafe)
      throw new Refusal(
        "invalid_value",
        `${cluster.backend} would not pass on the argument ${unsafe} as it is written. Avoid {{ and $( in it.`,
      );
    return { ...common, file: file ?? "", mainClass: task.class, args, env: forwardedEnv(cluster) };
  }

  const pyFiles = cluster.spark.pyFiles.filter((path) => !isUri(path));
  common.conf["spark.submit.pyFiles"] = cluster.spark.pyFiles.filter(isUri).join();
  const script = file && `${home}/project/${isS3(task.file) ? basename(file) : relative(projectDir, file)}`;
  const plan = {
    ...(script ? { script, args } : { call: { ...(await pythonCall(tables, work)), session: { isOwn: true } } }),
    home,
    code: `code-${work.id}.zip`,
    pyFiles,
    env: forwardedEnv(cluster),
    // On Databricks the session belongs to the platform and is already running.
    givenSession: cluster.backend === "databricks" ? sessionConf : undefined,
    sparkVersion: pipeline.sparkVersion,
    downloads: exchange.downloads,
    returnTo: await exchange.returnAddress(),
  };
  return { ...common, file: await writeWrapper(work, plan, file), args: [], env: {} };
}

/** Moves the wrapper's report and the driver's files to where a local task would write them. False if none arrived. */
async function unpackReturnedFiles({ scratchDir, outputs }: TaskWork, exchange: Exchange): Promise<boolean> {
  const archive = await exchange.fetchReturned();
  if (!archive) return false;
  const folder = join(scratchDir, "returned");
  await mkdir(folder, { recursive: true });
  const filter = (_: string, entry: object) => "type" in entry && (entry.type === "File" || entry.type === "Directory");
  await extract({ file: archive, cwd: folder, filter, preserveOwner: false });
  for (const note of readNotes(folder)) addNote(scratchDir, note);
  const places = [
    ["failure.json", join(scratchDir, "failure.json")],
    ...outputs.map(({ path }) => [`out/${basename(path)}`, path]),
  ];
  for (const [name = "", path = ""] of places) {
    const written = await list(join(folder, name));
    if (written) await copyListed(written, path);
  }
  return true;
}

async function runInCluster(
  tables: TableServices,
  cluster: Cluster,
  work: TaskWork,
  exchange: Exchange,
): Promise<{ loaded: string[] }> {
  const backend = backendOf(cluster);
  const { scratchDir, signal, print } = work;
  const launching = { scratchDir, signal, print, share: exchange.share.bind(exchange) };
  const application = work.application?.known?.id ? undefined : await prepare(tables, cluster, work, exchange);
  const handle = await attach(work, cluster, backend, (named) =>
    backend.launch(application as Application, named, launching),
  );
  const { state, reason } = await follow(work, backend, handle);
  const hasReturned = exchange.home === undefined || (await unpackReturnedFiles(work, exchange));
  const isFailed = state === "failed" || (await list(join(scratchDir, "failure.json"))) !== undefined;
  const how = `${entryPoint(work.task)} failed on ${cluster.backend} as ${handle.id}: ${reason ?? "it ended without a report"}`;
  if (isFailed || !hasReturned) throw await failureOf(work, how);
  // The application had only the code in its key.
  return { loaded: [] };
}

/** Runs a Spark task on the cluster that its settings name. `here` runs it in a driver on this machine. */
export function withClusterPlacement(tables: TableServices, here: Runner): Runner {
  return async (given) => {
    const cluster = clusterOf(given);
    await checkVersions(given, cluster);
    if (cluster.backend === "local") return here({ ...given, sparkFiles: await sparkFilesOf(tables, given) });
    const exchange = new Exchange(tables.store, cluster, given, usesPython(given.task) && !isUnreadableUri(given.task));
    const work = { ...given, reach: exchange };
    let outcome: { loaded: string[] };
    if (cluster.isClusterMode) outcome = await runInCluster(tables, cluster, work, exchange);
    else {
      await exchange.open();
      outcome = await here({
        ...work,
        executorsCode: await executorsCode(tables.store, work),
        // The Spark Connect client uploads these files itself.
        sparkFiles: await sparkFilesOf(tables, cluster.backend === "connect" ? given : work),
      });
    }
    await exchange.collect();
    return outcome;
  };
}
