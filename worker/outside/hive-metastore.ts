import { mkdir, rm, writeFile } from "node:fs/promises";
import { delimiter, join } from "node:path";
import { messageOf } from "@/server/domain/errors";
import { hashOf } from "@/server/platform/hash";
import { connectPostgres } from "@/server/platform/migrate";
import { jdbcUrl } from "@/server/platform/postgres-url";
import type { Settings } from "@/server/platform/settings";
import { type Installer, runStep, withInstallLock } from "@/worker/environments/install";
import { prefixed, propertiesText } from "@/worker/spark-settings/conf";
import { TaskFailure } from "@/worker/task/work";

/**
 * Spark's default metastore, Derby, allows only one JVM at a time. So the Hive metastore is a database in Rookery's
 * Postgres, under a role that can access nothing else.
 */

const READY = "Hive metastore of Rookery";
const prepared = new Set<string>();

function connectionOf({ databaseUrl }: Settings) {
  const { pathname, password } = new URL(databaseUrl);
  const name = `${pathname.slice(1).replace(/\W/g, "_").toLowerCase().slice(0, 50)}_hive`;
  return {
    ConnectionURL: jdbcUrl(databaseUrl, name),
    ConnectionDriverName: "org.postgresql.Driver",
    ConnectionUserName: name,
    ConnectionPassword: hashOf([name, password]),
  };
}

/** Creates the tables up front, because Hive deadlocks with itself on Postgres when it creates them lazily. */
async function createTables(settings: Settings, driverJars: string[], installer: Installer): Promise<void> {
  const { sparkHome, javaHome } = settings.toolchain;
  const cwd = join(settings.dataDir, "scratch", "metastore");
  const naming = { identifierFactory: "datanucleus1", "rdbms.useLegacyNativeValueStrategy": "true" };
  await mkdir(cwd, { recursive: true, mode: 0o700 });
  await writeFile(
    join(cwd, "connection"),
    propertiesText(prefixed("datanucleus.", { ...connectionOf(settings), ...naming })),
  );
  const classPath = [join(sparkHome, "jars", "*"), ...driverJars].join(delimiter);
  const args = [
    "-cp",
    classPath,
    "org.datanucleus.store.schema.SchemaTool",
    "-create",
    "-props",
    "connection",
    "package.jdo",
  ];
  const explain = (output: string) => `Hive's metastore could not be created: ${output.slice(-500)}`;
  await runStep(installer, { file: join(javaHome, "bin", "java"), args, cwd }, explain).finally(() =>
    rm(cwd, { recursive: true }),
  );
}

async function prepare(settings: Settings, driverJars: string[], installer: Installer): Promise<void> {
  const { ConnectionUserName: name, ConnectionPassword: password } = connectionOf(settings);
  const client = await connectPostgres(settings.databaseUrl);
  const first = async (sql: string) => (await client.query(sql, [name])).rows[0];
  try {
    const hasRole = await first("SELECT 1 FROM pg_roles WHERE rolname = $1");
    await client.query(`${hasRole ? "ALTER" : "CREATE"} ROLE "${name}" LOGIN PASSWORD '${password}'`);
    const found = await first(
      "SELECT shobj_description(oid, 'pg_database') AS note FROM pg_database WHERE datname = $1",
    );
    if (found?.note === READY) return;
    if (!hasRole) await client.query(`GRANT "${name}" TO CURRENT_USER`);
    if (!found) await client.query(`CREATE DATABASE "${name}" OWNER "${name}"`);
    await createTables(settings, driverJars, installer);
    await client.query(`COMMENT ON DATABASE "${name}" IS '${READY}'`);
  } catch (error) {
    if (error instanceof TaskFailure || installer.signal.aborted) throw error;
    const message = `Hive's metastore could not be created in Rookery's Postgres (${messageOf(error)}). Name one under spark.hadoop, with hive.metastore.uris or javax.jdo.option.ConnectionURL.`;
    throw new TaskFailure({ code: "bad_input", message });
  } finally {
    await client.end();
  }
}

/** Spark's settings for the metastore, which is created on first use. */
export async function defaultMetastore(
  settings: Settings,
  driverJars: string[],
  installer: Installer,
): Promise<Record<string, string>> {
  if (!prepared.has(settings.databaseUrl)) {
    await withInstallLock(installer, "Preparing Hive's metastore", join(settings.dataDir, "locks", "metastore"), () =>
      prepare(settings, driverJars, installer),
    );
    prepared.add(settings.databaseUrl);
  }
  return {
    ...prefixed("spark.hadoop.javax.jdo.option.", connectionOf(settings)),
    "spark.hadoop.hive.metastore.schema.verification": "false",
    "spark.hadoop.datanucleus.schema.autoCreateAll": "false",
    "spark.hadoop.datanucleus.connectionPool.maxPoolSize": "4",
    "spark.sql.warehouse.dir": join(settings.dataDir, "warehouse"),
  };
}
