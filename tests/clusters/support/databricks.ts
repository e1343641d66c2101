import { randomUUID } from "node:crypto";
import {
  copyFileSync,
  existsSync,
  mkdirSync,
  readdirSync,
  readFileSync,
  rmdirSync,
  rmSync,
  writeFileSync,
} from "node:fs";
import { dirname, join } from "node:path";
import { afterAll } from "vitest";
import { toolchain } from "@/tests/support/java";
import { launch, scratch, serve } from "./servers";

const refuse = (status: number, error_code: string, message: string) => [status, { error_code, message }];
const ended = (code: string, message = "") => ({
  status: { state: "TERMINATED", termination_details: { code, message } },
});

/** Serverless compute lets a task get or set only a few settings. */
const ON_SERVERLESS = `import runpy, sys
from pyspark.sql.conf import RuntimeConfig
ALLOWED = ["spark.sql.ansi.enabled", "spark.sql.files.maxPartitionBytes", "spark.sql.legacy.timeParserPolicy", "spark.sql.session.timeZone", "spark.sql.shuffle.partitions"]
def guarded(usual):
    def call(self, key, *more, **options):
        if key not in ALLOWED and "pyspark" not in sys._getframe(1).f_globals["__name__"]:
            raise RuntimeError(f"[CONFIG_NOT_AVAILABLE] Configuration {key} is not available.")
        return usual(self, key, *more, **options)
    return call
RuntimeConfig.get, RuntimeConfig.set = guarded(RuntimeConfig.get), guarded(RuntimeConfig.set)
del sys.argv[0]
runpy.run_path(sys.argv[0], run_name="__main__")`;

/**
 * A fake workspace with the paths and fields of the Databricks SDK for Python. It runs uploaded files with
 * spark-submit, using `runtime` as the cluster's own settings. A task under dbfs:/ is not run, and follows the
 * responses in `script` instead.
 */
export async function startDatabricks(runtime: Record<string, string> = {}) {
  const dir = scratch();
  writeFileSync(join(dir, "serverless.py"), ON_SERVERLESS);
  const runs = [];
  const workspace = {
    runs,
    tokens: new Set(["personal-token"]),
    grants: 0,
    /** The existing cluster's jars, oldest first. The cluster loads classes from all of them until it is restarted. */
    libraries: [] as { jar: string; status: string; loaded: string }[],
    restart() {
      workspace.libraries = workspace.libraries.filter(({ status }) => status === "INSTALLED");
    },
    /** Successive responses to runs/get. The last one repeats. */
    script: [],
    /** A hook that can replace the workspace's response, either before or after the request is carried out. */
    meddle: (_path: string, _isDone: boolean) => undefined,
    files: () =>
      readdirSync(dir, { recursive: true }).filter((name) => name.includes("rookery-") && name.startsWith("Volumes")),
  };
  afterAll(() => Promise.all(runs.map((run) => run.process?.kill())));

  function begin(request) {
    const [task] = request.tasks;
    const { spark_python_task: python, spark_jar_task: jar } = task;
    const run = { id: runs.length + 1, request, script: workspace.script, now: { status: { state: "RUNNING" } } };
    runs.push(run);
    const file = python?.python_file ?? task.libraries?.[0].jar ?? request.environments[0].spec.java_dependencies[0];
    if (file.startsWith("dbfs:")) return run;
    if (task.new_cluster && !task.new_cluster.data_security_mode && !task.new_cluster.policy_id) {
      Object.assign(run, { script: [ended("INVALID_RUN_CONFIGURATION", `Cannot read ${file}: no Unity Catalog`)] });
      return run;
    }
    for (const { jar: path } of task.existing_cluster_id ? task.libraries : []) {
      if (workspace.libraries.some((each) => each.jar === path)) continue;
      const loaded = join(dir, `${randomUUID()}.jar`);
      copyFileSync(join(dir, path), loaded);
      workspace.libraries.push({ jar: path, status: "INSTALLED", loaded });
    }
    const kept = task.existing_cluster_id ? workspace.libraries.map(({ loaded }) => loaded) : [];
    const classPath = {
      "spark.driver.extraClassPath": [runtime["spark.driver.extraClassPath"] ?? [], kept].flat().join(":"),
    };
    const conf = Object.entries({
      ...runtime,
      ...classPath,
      ...task.new_cluster?.spark_conf,
      "spark.local.dir": dir,
    }).flatMap((entry) => ["--conf", entry.join("=")]);
    const args = [
      "--master",
      "local[1]",
      ...conf,
      ...(jar ? ["--class", jar.main_class_name] : []),
      ...(python && task.environment_key ? [join(dir, "serverless.py")] : []),
      join(dir, file),
      ...(python ?? jar).parameters,
    ];
    run.script = [];
    run.process = launch(join(toolchain.sparkHome, "bin", "spark-submit"), args, dir, task.new_cluster?.spark_env_vars);
    run.process.exited.then(({ code, signal }) => {
      run.now = signal
        ? ended("USER_CANCELED")
        : code
          ? ended("RUN_EXECUTION_ERROR", "Workload failed, see run output for details")
          : ended("SUCCESS");
    });
    return run;
  }

  function files(method: string, [, kind, name]: string[], body: Buffer) {
    const path = join(dir, name);
    if (method === "PUT") {
      mkdirSync(dirname(path), { recursive: true });
      writeFileSync(path, body);
    } else if (!existsSync(path)) return refuse(404, "NOT_FOUND", name);
    else if (method === "GET" && kind === "files") return [200, readFileSync(path)];
    else if (method === "GET")
      return [200, { contents: readdirSync(path).map((each) => ({ path: `${name}/${each}` })) }];
    else (kind === "files" ? rmSync : rmdirSync)(path);
    return [204, ""];
  }

  async function answer({ method, path, url, headers, body }) {
    if (path === "/oidc/v1/token") {
      const isKnown =
        headers.authorization === `Basic ${btoa("client:client-secret")}` &&
        String(body) === "grant_type=client_credentials&scope=all-apis";
      if (!isKnown) return [401, { error: "invalid_client" }];
      const token = randomUUID();
      workspace.tokens.add(token);
      workspace.grants++;
      return [200, { access_token: token, token_type: "Bearer", expires_in: 3600 }];
    }
    if (!workspace.tokens.has(headers.authorization?.replace("Bearer ", "")))
      return refuse(403, "PERMISSION_DENIED", "Invalid access token.");
    const stored = /^\/api\/2\.0\/fs\/(files|directories)(\/Volumes\/.+)$/.exec(path);
    if (stored) return files(method, stored, body);
    const given = method === "POST" ? JSON.parse(body) : Object.fromEntries(url.searchParams);
    const call = `${method} ${path.replace("/api/2.2/jobs/runs/", "")}`;
    if (call === "GET /api/2.1/clusters/get") return [200, { cluster_id: given.cluster_id, state: "RUNNING" }];
    if (call === "GET /api/2.0/libraries/cluster-status")
      return [200, { library_statuses: workspace.libraries.map(({ jar, status }) => ({ library: { jar }, status })) }];
    if (call === "POST /api/2.0/libraries/uninstall") {
      for (const each of workspace.libraries)
        if (given.libraries.some(({ jar }) => jar === each.jar)) each.status = "UNINSTALL_ON_RESTART";
      return [200];
    }
    if (call === "POST submit") {
      const [task] = given.tasks;
      if (
        given.idempotency_token.length > 64 ||
        [task.new_cluster, task.existing_cluster_id, task.environment_key].filter(Boolean).length !== 1
      )
        return refuse(400, "INVALID_PARAMETER_VALUE", "The token is too long, or the task has not just one compute.");
      return [
        200,
        {
          run_id: (runs.find(({ request }) => request.idempotency_token === given.idempotency_token) ?? begin(given))
            .id,
        },
      ];
    }
    const run = runs[(Number(given.run_id) % 1000) - 1];
    if (!run || (call === "GET get-output") !== given.run_id > 1000)
      return refuse(400, "INVALID_PARAMETER_VALUE", "There is no such run, or it has several tasks.");
    if (call === "GET get-output") return [200, { logs: run.process?.log() ?? "" }];
    if (call === "POST cancel") {
      run.script = run.process ? [] : [{ status: { state: "TERMINATING" } }, ended("USER_CANCELED")];
      run.process?.kill();
      return [200];
    }
    run.now = run.script.shift() ?? run.now;
    return [
      200,
      { run_id: run.id, run_page_url: `${host}/run/${run.id}`, tasks: [{ run_id: 1000 + run.id }], ...run.now },
    ];
  }

  const host = await serve(async (request) => {
    const early = workspace.meddle(request.path, false);
    if (early) return early;
    const result = await answer(request);
    return workspace.meddle(request.path, true) ?? result;
  });
  return Object.assign(workspace, { host, ended });
}
