import { join } from "node:path";
import { freePort } from "@/server/platform/ports";
import { toolchain } from "@/tests/support/java";
import { daemon, getJson, scratch, until } from "./servers";

/** A real master with two workers. */
export async function startStandalone() {
  const dir = scratch();
  const [port, rest, web] = [await freePort(), await freePort(), await freePort()];
  const sparkClass = (name: string, args: (string | number)[], env = {}) =>
    daemon(
      join(toolchain.sparkHome, "bin", "spark-class"),
      [`org.apache.spark.deploy.${name}`, "--host", "127.0.0.1", ...args.map(String)],
      dir,
      env,
    );
  const SPARK_MASTER_OPTS = `-Dspark.master.rest.enabled=true -Dspark.master.rest.port=${rest} -Dspark.master.rest.host=127.0.0.1`;
  const master = sparkClass("master.Master", ["--port", port, "--webui-port", web], { SPARK_MASTER_OPTS });
  const url = `spark://127.0.0.1:${port}`;
  const state = () => getJson(`http://127.0.0.1:${web}/json/`);
  await until(state, master);
  const workers = ["a", "b"].map((name) =>
    sparkClass(
      "worker.Worker",
      ["--webui-port", 0, "--cores", 2, "--memory", "4g", "--work-dir", join(dir, name), url],
      { SPARK_LOCAL_DIRS: dir },
    ),
  );
  await until(async () => (await state()).aliveworkers === 2, ...workers);
  return {
    workers,
    state,
    spark: { master: url, standalone: { rest_url: `http://127.0.0.1:${rest}`, web_url: `http://127.0.0.1:${web}` } },
  };
}
