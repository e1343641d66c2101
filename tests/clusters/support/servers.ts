import { once } from "node:events";
import { mkdtempSync, rmSync } from "node:fs";
import { createServer } from "node:http";
import { tmpdir } from "node:os";
import { dirname, join } from "node:path";
import { buffer } from "node:stream/consumers";
import { afterAll, vi } from "vitest";
import { descendants, signal } from "@/tests/support/command";
import { toolchain } from "@/tests/support/java";
import { startProcess } from "@/worker/task/task-process";

/** Servers and processes that live as long as a test file. Call these helpers at the file's top level. */

export function scratch(): string {
  const dir = mkdtempSync(join(tmpdir(), "rookery-cluster-"));
  afterAll(() => rmSync(dir, { recursive: true, force: true, maxRetries: 5 }));
  return dir;
}

/**
 * The tests' usual JVM options, plus the class archive built during setup, which cuts a short Spark job by a third.
 * Spark splits these options at whitespace, so the archive is omitted if its path contains any.
 */
export const JVM_OPTIONS = [
  process.env.SPARK_SUBMIT_OPTS,
  ...(/^\S+$/.test(toolchain.classArchive ?? "")
    ? [`-XX:SharedArchiveFile=${toolchain.classArchive}`, "-Xlog:disable"]
    : []),
].join(" ");

/** A JVM uses the archive only if its class path begins with these. */
export const SPARK_JARS = join(toolchain.sparkHome, "jars", "*");

const SPARK_ENV = {
  PATH: `${dirname(toolchain.python)}:${process.env.PATH}`,
  JAVA_HOME: toolchain.javaHome,
  SPARK_HOME: toolchain.sparkHome,
  SPARK_LOCAL_IP: "127.0.0.1",
  SPARK_SCALA_VERSION: "2.13",
  SPARK_SUBMIT_OPTS: JVM_OPTIONS,
  SPARK_LAUNCHER_OPTS: process.env.SPARK_LAUNCHER_OPTS,
  SPARK_DAEMON_JAVA_OPTS: JVM_OPTIONS,
  AWS_EC2_METADATA_DISABLED: "true",
  LANG: "C.UTF-8",
};

/** Starts a program with only the given environment, and captures its output. */
export function launch(file: string, args: string[], cwd: string, env: object = {}) {
  let log = "";
  const started = startProcess(file, args, {
    cwd,
    env: { ...SPARK_ENV, ...env },
    output(chunk) {
      log += chunk;
    },
  });
  let isOver = false;
  started.exited.then(() => {
    isOver = true;
  });
  return {
    exited: started.exited,
    pid: started.child.pid,
    log: () => log,
    /** Also kills every process that the program started. */
    async kill() {
      if (isOver) return;
      for (const { pid } of [...(await descendants(started.child.pid)), started.child]) signal(pid, "SIGKILL");
      await started.exited;
    },
  };
}

export function daemon(...args: Parameters<typeof launch>) {
  const started = launch(...args);
  afterAll(started.kill);
  return started;
}

export const getJson = async (url: string) => (await fetch(url, { headers: { accept: "application/json" } })).json();

export function until(check: () => Promise<unknown>, ...about: { log(): string }[]) {
  return vi
    .waitUntil(() => check().catch(() => false), { timeout: 180_000, interval: 250 })
    .catch(() =>
      Promise.reject(new Error(`It did not come up:\n${about.map((each) => each.log().slice(-4000)).join("\n")}`)),
    );
}

/** An HTTP server on loopback. `answer` returns a status, a body and headers. */
export async function serve(answer): Promise<string> {
  const server = createServer(async (request, response) => {
    const url = new URL(request.url, "http://127.0.0.1");
    const { method, headers } = request;
    const [status, body = {}, extra = {}] = await answer({
      method,
      headers,
      url,
      path: decodeURIComponent(url.pathname),
      body: await buffer(request),
    });
    const isText = typeof body === "string" || Buffer.isBuffer(body);
    response.writeHead(status, { "content-type": isText ? "text/plain" : "application/json", ...extra });
    response.end(isText ? body : JSON.stringify(body));
  });
  await once(server.listen(0, "127.0.0.1"), "listening");
  afterAll(() => {
    server.closeAllConnections();
    server.close();
  });
  return `http://127.0.0.1:${server.address().port}`;
}
