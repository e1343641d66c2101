import { once } from "node:events";
import { readFileSync, writeFileSync } from "node:fs";
import { connect, type Socket } from "node:net";
import { join } from "node:path";
import { createServer } from "node:tls";
import { execa } from "execa";
import { afterAll } from "vitest";
import { freePort } from "@/server/platform/ports";
import { jarsOf, toolchain } from "@/tests/support/java";
import { daemon, getJson, scratch, until } from "./servers";

const CERTIFICATE = `import datetime, ipaddress
from cryptography import x509
from cryptography.hazmat.primitives import hashes, serialization as s
from cryptography.hazmat.primitives.asymmetric import ec
key, name, now = ec.generate_private_key(ec.SECP256R1()), x509.Name.from_rfc4514_string("CN=localhost"), datetime.datetime.now()
day = datetime.timedelta(2)
made = x509.CertificateBuilder(name, name, key.public_key(), 1, now - day, now + day).add_extension(x509.SubjectAlternativeName([x509.DNSName("localhost")]), False)
open("cert.pem", "wb").write(made.sign(key, hashes.SHA256()).public_bytes(s.Encoding.PEM))
open("key.pem", "wb").write(key.private_bytes(s.Encoding.PEM, s.PrivateFormat.PKCS8, s.NoEncryption()))`;

const SERVER = ["--class", "org.apache.spark.sql.connect.service.SparkConnectServer", "spark-internal"];

const SERVICE_ON_LOOPBACK = `from pyspark.sql import SparkSession
spark = SparkSession.builder.getOrCreate()
jvm, package = spark._jvm, spark._jvm.org.apache.spark.sql.connect.service
address = jvm.java.net.InetSocketAddress("127.0.0.1", int(spark.conf.get("spark.connect.grpc.binding.port")))
builder = jvm.org.sparkproject.connect.grpc.netty.NettyServerBuilder.forAddress(address)
builder.maxInboundMessageSize(128 * 1024 * 1024).addService(package.SparkConnectService(False)).build().start().awaitTermination()`;

/**
 * Spark 3.5 does not ship its Connect server. That server has no token, and listens on every address whatever the
 * settings say. So its service is started by a script, which binds it to loopback.
 */
async function serverOfSpark3(dir: string) {
  const [jar] = await jarsOf(["org.apache.spark:spark-connect_2.12:3.5.7"]);
  writeFileSync(join(dir, "serve.py"), SERVICE_ON_LOOPBACK);
  return ["--driver-class-path", jar, "--name", "SparkConnectServer", "serve.py"];
}

/** Spark's own Connect server, which asks for the token. */
export async function startConnect(token: string) {
  const dir = scratch();
  const [port, web] = [await freePort(), await freePort()];
  const conf = {
    "connect.grpc.binding.address": "127.0.0.1",
    "connect.grpc.binding.port": port,
    "connect.authenticate.token": token,
    "ui.port": web,
    "local.dir": dir,
    // Spark caches models in a fixed subfolder of this, which another user of the machine may own.
    "driver.extraJavaOptions": `-Djava.io.tmpdir="${dir}"`,
    "python.task.killTimeout": "200ms",
  };
  const program = toolchain.sparkVersion.startsWith("3.") ? await serverOfSpark3(dir) : SERVER;
  const server = daemon(
    join(toolchain.sparkHome, "bin", "spark-submit"),
    [
      ...Object.entries(conf).flatMap(([key, value]) => ["--conf", `spark.${key}=${value}`]),
      "--master",
      "local[2]",
      ...program,
    ],
    dir,
  );
  await until(async () => (await once(connect(port, "127.0.0.1").end(), "connect")) && true, server);
  const api = `http://127.0.0.1:${web}/api/v1/applications`;
  const jobs = async () => getJson(`${api}/${(await getJson(api))[0].id}/jobs`);
  return { port, jobs };
}

/**
 * Terminates TLS in front of a server, as a gateway does. It can drop all connections, or fake the server's version.
 */
export async function startGateway(serverPort: number) {
  const dir = scratch();
  await execa(join(process.env.TEST_TOOLS, "bin", "python"), ["-c", CERTIFICATE], { cwd: dir });
  const [cert, key] = ["cert.pem", "key.pem"].map((name) => readFileSync(join(dir, name)));
  const open = new Set<Socket>();
  const gateway = {
    port: await freePort(),
    caFile: join(dir, "cert.pem"),
    version: toolchain.sparkVersion,
    up: () => once(server.listen(gateway.port, "127.0.0.1"), "listening"),
    down() {
      server.close();
      for (const socket of open) socket.destroy();
    },
  };
  const server = createServer({ cert, key, ALPNProtocols: ["h2"] }, (client) => {
    const onward = connect(serverPort, "127.0.0.1");
    for (const [one, other] of [
      [client, onward],
      [onward, client],
    ]) {
      open.add(one);
      one.on("error", () => {}).on("close", () => open.delete(one) && other.destroy());
    }
    client.pipe(onward);
    onward.on("data", (chunk) =>
      client.write(chunk.toString("latin1").replace(toolchain.sparkVersion, gateway.version), "latin1"),
    );
  });
  await gateway.up();
  afterAll(gateway.down);
  return gateway;
}
