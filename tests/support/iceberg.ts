import { once } from "node:events";
import { mkdtempSync, rmSync } from "node:fs";
import { createServer, request } from "node:http";
import { tmpdir } from "node:os";
import { join } from "node:path";
import { createInterface } from "node:readline";
import { execa } from "execa";
import { globSync } from "tinyglobby";
import { afterAll } from "vitest";
import { cacheFolder } from "@/bin/spark.mjs";
import { freePort } from "@/server/platform/ports";
import { toolchainOf } from "@/server/platform/toolchains";
import { installSpark } from "@/worker/environments/install-spark";
import { Folder } from "./folder";
import { JAVA, jarsOf } from "./java";

/** Iceberg's own REST catalog on loopback, over a SQLite catalog, and a real Spark 3.5 that writes through it. */

const SERVER = `import java.util.Map;
import org.apache.iceberg.jdbc.JdbcCatalog;
import org.apache.iceberg.rest.*;
import org.eclipse.jetty.server.Server;
import org.eclipse.jetty.servlet.*;
public class Rest {
  public static void main(String[] args) throws Exception {
    JdbcCatalog catalog = new JdbcCatalog();
    catalog.setConf(new org.apache.hadoop.conf.Configuration());
    catalog.initialize("lake", Map.of("uri", "jdbc:sqlite:" + args[1] + "/catalog.db", "warehouse", "file://" + args[1],
        "jdbc.schema-version", "V1", "clients", "1"));
    ServletContextHandler handler = new ServletContextHandler();
    handler.addServlet(new ServletHolder(new RESTCatalogServlet(new RESTCatalogAdapter(catalog))), "/*");
    Server server = new Server(new java.net.InetSocketAddress("127.0.0.1", Integer.parseInt(args[0])));
    server.setHandler(handler);
    server.start();
    System.out.println("ready");
    System.in.read();
    System.exit(0);
  }
}`;

/** Runs each input line as Python, and replies with the value of `answer`. */
const WRITER = `import json, sys
from pyspark.sql import SparkSession
spark = SparkSession.builder.config(map=json.loads(sys.argv[1])).getOrCreate()
for line in sys.stdin:
    names = {"spark": spark}
    try:
        exec(json.loads(line), names)
        print("reply " + json.dumps({"answer": names.get("answer")}), flush=True)
    except Exception as error:
        print("reply " + json.dumps({"error": str(error)}), flush=True)
`;

async function startRestCatalog(folder: Folder, warehouse: string, sparkHome: string) {
  const [compiler, tests] = await Promise.all([
    jarsOf(["org.eclipse.jdt:ecj:3.40.0"]),
    jarsOf(["org.apache.iceberg:iceberg-core:1.12.0:tests"]),
  ]);
  const libraries = await jarsOf(
    [
      "org.apache.iceberg:iceberg-core:1.12.0",
      "org.eclipse.jetty:jetty-servlet:11.0.26",
      "org.xerial:sqlite-jdbc:3.55.0.0",
    ],
    { alone: false },
  );
  const hadoop = globSync("jars/{hadoop-client-{api,runtime},commons-logging}-*.jar", {
    cwd: sparkHome,
    absolute: true,
  });
  const classPath = [...tests, ...libraries, ...hadoop, "."].join(":");
  folder.write({ "Rest.java": SERVER });
  const options = ["-17", "-nowarn", "-proc:none", "-cp", classPath, "Rest.java"];
  await execa(JAVA, ["-XX:TieredStopAtLevel=1", "-jar", ...compiler, ...options], { cwd: folder.dir });
  const port = await freePort();
  const args = ["-XX:TieredStopAtLevel=1", "-cp", classPath, "Rest", String(port), warehouse];
  const server = execa(JAVA, args, { cwd: folder.dir });
  await Promise.race([once(server.stdout, "data"), server]);
  return { port, server };
}

/** Starts an Iceberg catalog for all tests of a file. `calls` has the requests that `uri` received. */
export async function startLake() {
  const folder = new Folder();
  const warehouse = mkdtempSync(join(tmpdir(), "rookery-lake-"));
  const settings = { cacheDir: cacheFolder(), toolchain: JSON.parse(String(process.env.TEST_TOOLCHAIN)) };
  const onSpark3 = { settings, pipeline: { sparkVersion: "3.5" as const } };
  await installSpark(onSpark3, { signal: new AbortController().signal, print() {}, report() {} });
  const { python, sparkHome, javaHome } = toolchainOf(onSpark3);
  const { port, server } = await startRestCatalog(folder, warehouse, sparkHome);

  const calls: string[] = [];
  const counter = createServer((incoming, outgoing) => {
    const { method, url: path, headers } = incoming;
    calls.push(`${method} ${path}`);
    const passed = request({ host: "127.0.0.1", port, method, path, headers }, (answer) =>
      answer.pipe(outgoing.writeHead(answer.statusCode as number, answer.headers)),
    );
    incoming.pipe(passed);
  }).listen(0, "127.0.0.1");
  await once(counter, "listening");

  const conf = {
    "spark.master": "local[2]",
    "spark.ui.enabled": "false",
    "spark.jars": (await jarsOf(["org.apache.iceberg:iceberg-spark-runtime-3.5_2.12:1.12.0"])).join(),
    "spark.sql.shuffle.partitions": "2",
    "spark.sql.session.timeZone": "UTC",
    "spark.sql.extensions": "org.apache.iceberg.spark.extensions.IcebergSparkSessionExtensions",
    "spark.sql.catalog.lake": "org.apache.iceberg.spark.SparkCatalog",
    "spark.sql.catalog.lake.type": "rest",
    "spark.sql.catalog.lake.uri": `http://127.0.0.1:${port}`,
    "spark.sql.catalog.lake.io-impl": "org.apache.iceberg.hadoop.HadoopFileIO",
    "spark.sql.catalog.lake.cache-enabled": "false",
  };
  const env = { SPARK_HOME: sparkHome, JAVA_HOME: javaHome, PYSPARK_PYTHON: python, SPARK_LOCAL_IP: "127.0.0.1" };
  const writer = execa(python, ["-c", WRITER, JSON.stringify(conf)], { cwd: folder.dir, env });
  const replies = createInterface({ input: writer.stdout })[Symbol.asyncIterator]();
  async function run(code: string) {
    writer.stdin.write(`${JSON.stringify(code)}\n`);
    let line = "";
    while (!line.startsWith("reply ")) line = (await replies.next()).value ?? (await writer).stderr;
    const { answer, error } = JSON.parse(line.slice("reply ".length));
    if (error) throw new Error(error);
    return answer;
  }
  afterAll(async () => {
    for (const each of [writer, server]) each.stdin.end();
    counter.close().closeAllConnections();
    await Promise.allSettled([writer, server]);
    folder.remove();
    rmSync(warehouse, { recursive: true });
  });
  return {
    uri: `http://127.0.0.1:${(counter.address() as { port: number }).port}`,
    sqlUri: `sqlite:///${warehouse}/catalog.db`,
    calls,
    run,
    /** Runs the statements, and returns the last one's rows as Spark's own JSON. */
    sql: (...statements: string[]): Promise<string[]> =>
      run(`for each in ${JSON.stringify(statements)}:\n    rows = spark.sql(each)\nanswer = rows.toJSON().collect()`),
  };
}
