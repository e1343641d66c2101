import { chownSync, statSync } from "node:fs";
import { join } from "node:path";
import { execa } from "execa";
import { expect, onTestFinished } from "vitest";
import { startPostgres } from "@/cli/services/embedded-postgres";
import { connectDatabase } from "@/server/platform/database";
import { jdbcUrl } from "@/server/platform/postgres-url";
import { Deliveries } from "@/server/queue/queue";
import { JDBC_DRIVERS, pinnedJars } from "@/worker/environments/pinned-jars";
import { Folder } from "../support/folder";
import { createDatabase, query } from "../support/postgres";
import { sharedRookery } from "../support/rookery";
import { test } from "../support/tiers";

const { settings } = (await sharedRookery()).ctx;

test("options in the URL are kept, with the time zone and the queue's schema too", async () => {
  const database = await createDatabase();
  const url = `${database.url}?options=${encodeURIComponent("-c statement_timeout=77s -c TimeZone=Asia/Tokyo")}&application_name=own`;
  const [db, queue] = [connectDatabase(url), new Deliveries({ databaseUrl: url }, "test")];
  onTestFinished(async () => {
    await Promise.all([db.$disconnect(), queue.close()]);
    await database.drop();
  });
  const found =
    await db.$queryRaw`SELECT current_setting(name) AS value FROM unnest(ARRAY['statement_timeout', 'TimeZone', 'application_name']) name`;
  expect(found.map(({ value }) => value)).toEqual(["77s", "UTC", "own"]);
  const delivered = [];
  const stop = await queue.consume("runs", { concurrency: 1, leaseMs: 5000 }, async (id) => void delivered.push(id));
  await queue.deliver([{ lane: "runs", id: "one" }]);
  await expect.poll(() => delivered).toEqual(["one"]);
  await stop();
});

const JDBC_CLIENT = `import sys
from py4j.java_gateway import JavaGateway
java, jar, user, password, *urls = sys.argv[1:]
jvm = JavaGateway.launch_gateway(java_path=java, classpath=jar, die_on_exit=True).jvm
for url in urls:
    try:
        rows = jvm.java.sql.DriverManager.getConnection(url, user, password).createStatement().executeQuery("SELECT ssl FROM pg_stat_ssl WHERE pid = pg_backend_pid()")
        print(rows.next() and rows.getBoolean(1))
    except Exception as error:
        print("refused" if "PKIX" in str(error) else error)`;

test("a server with a private certificate authority is refused with advice, which also works for Hive's driver @long", async () => {
  const folder = new Folder();
  const postgres = await startPostgres(folder.dir);
  onTestFinished(() => postgres.stop().then(() => folder.remove()));
  const [{ data_directory: dir }] = await query(postgres.url, "SHOW data_directory");
  const [key, certificate] = [join(dir, "server.key"), join(dir, "server.crt")];
  const subject = ["-subj", "/CN=localhost", "-addext", "subjectAltName=IP:127.0.0.1,DNS:localhost"];
  await execa("openssl", [
    "req",
    "-x509",
    "-newkey",
    "rsa:2048",
    "-nodes",
    ...subject,
    "-keyout",
    key,
    "-out",
    certificate,
  ]);
  chownSync(key, statSync(dir).uid, statSync(dir).gid);
  await query(postgres.url, "ALTER SYSTEM SET ssl = on");
  await query(postgres.url, "SELECT pg_reload_conf()");

  const modes = [
    "no-verify",
    `verify-full&sslrootcert=${encodeURIComponent(certificate)}`,
    "require&uselibpqcompat=true",
    "verify-full",
  ];
  const urls = modes.map((mode) => `${postgres.url}?sslmode=${mode}`);
  const isEncrypted = (url: string) =>
    query(url, "SELECT ssl FROM pg_stat_ssl WHERE pid = pg_backend_pid()").then(([{ ssl }]) => ssl, String);
  await expect
    .poll(() => Promise.all(urls.map(isEncrypted)))
    .toEqual([true, true, true, expect.stringMatching(/self.signed certificate.*sslrootcert=PATH.*sslmode=no-verify/)]);

  const installer = { signal: new AbortController().signal, print() {}, report() {} };
  const [jar] = await pinnedJars(settings, JDBC_DRIVERS.postgresql.jars, [], installer);
  const { python, javaHome } = settings.toolchain;
  const { username, password } = new URL(postgres.url);
  const args = [join(javaHome, "bin/java"), jar, username, password, ...urls.map((url) => jdbcUrl(url, "postgres"))];
  expect((await execa(python, ["-c", JDBC_CLIENT, ...args])).stdout.split("\n")).toEqual([
    "True",
    "True",
    "True",
    "refused",
  ]);
});
