import { rmSync } from "node:fs";
import { expect, test } from "vitest";
import type { Files } from "../support/folder";
import { type Rookery, rookery } from "../support/rookery";

const PROBE = `import os, sys, helper
from pyspark.sql import functions as f

def in_python(_=None):
    import in_src
    folders = {os.path.basename(each) for each in [os.getcwd(), os.environ["PWD"], os.environ["ROOKERY_PROJECT_DIR"]]}
    is_alone = not any(os.path.join("project", helper.OTHER) in entry for entry in sys.path)
    return " ".join([helper.NAME, in_src.NAME, open("name.txt").read(), *folders, str(is_alone)])

def probe(spark):
    jvm, context = spark._jvm, spark.sparkContext
    file = jvm.java.io.File("name.txt")
    return {
        "driver": in_python(),
        "udf": spark.range(1).select(f.udf(in_python)("id")).first()[0],
        "rdd": context.parallelize([0], 1).map(in_python).first(),
        "spark": spark.read.text("for-spark.txt").first()[0],
        "pipe": context.parallelize([], 1).pipe("cat name.txt").first(),
        "io": jvm.java.util.Scanner(file).next(),
        "nio": jvm.java.nio.file.Files.readString(file.toPath()),
        "paths": [file.getAbsolutePath(), file.toPath().toAbsolutePath().toString()],
        "warehouse": spark.conf.get("spark.sql.warehouse.dir"),
    }
`;
const SCRIPT = `import json, sys, probe
from pyspark.sql import SparkSession
json.dump(probe.probe(SparkSession.builder.getOrCreate()), open(sys.argv[1], "w"))
`;

/** A project with a function and a script that report where they run. Both projects use the same file names. */
function project(name: "a" | "b", settings: object = {}): Files {
  const nodes = { fromFunction: { type: "json" }, fromScript: { type: "json" } };
  const tasks = {
    function: { pyspark: "probe.py#probe", outputs: ["fromFunction"], ...settings },
    script: { submit: "script.py", args: ["${fromScript}"], outputs: ["fromScript"], ...settings },
  };
  const files = {
    "rookery.yaml": { pipelines: { [name]: { nodes, tasks } } },
    "probe.py": PROBE,
    "script.py": SCRIPT,
    "helper.py": `NAME, OTHER = "${name}", "${name === "a" ? "b" : "a"}"`,
    "src/in_src.py": `NAME = "${name}"`,
    "name.txt": name,
    "for-spark.txt": name,
  };
  return Object.fromEntries(Object.entries(files).map(([path, content]) => [`${name}/${path}`, content]));
}

const driverIds = async (r: Rookery, pipeline?: string) =>
  (await r.api.getSpark({ query: { pipeline } })).drivers.map(({ id }) => id);

async function answers(s, force = false) {
  await s.complete({ force });
  return [await s.value("fromFunction"), await s.value("fromScript")];
}

function expected(r: Rookery, name: string) {
  const inPython = `${name} ${name} ${name} ${name} True`;
  const path = r.folder.path(`${name}/name.txt`);
  const warehouse = expect.stringMatching(new RegExp(`/project/${name}/spark-warehouse$`));
  const inJvm = { spark: name, pipe: name, io: name, nio: name, paths: [path, path], warehouse };
  return Array(2).fill({ driver: inPython, udf: inPython, rdd: inPython, ...inJvm });
}

test("one driver serves two projects, and each sees only its own modules, files and folder", async () => {
  const r = await rookery({ ...project("a"), ...project("b") }, { worker: { drivers: 1 } });
  const [a, b] = [await r.scenario({}, "a"), await r.scenario({}, "b")];
  // The driver is launched for project a, so these answers come from a driver that has never switched projects.
  expect(await answers(a)).toEqual(expected(r, "a"));
  const ids = await driverIds(r);
  expect(await answers(b)).toEqual(expected(r, "b"));
  expect(await Promise.all([answers(a, true), answers(b, true)])).toEqual([expected(r, "a"), expected(r, "b")]);

  const states = async () =>
    Promise.all([a, b].flatMap((s) => ["fromFunction", "fromScript"].map(async (name) => (await s.node(name)).state)));
  r.folder.write({ "a/for-spark.txt": "edited", "a/name.txt": "edited", "a/src/in_src.py": "NAME = 'edited'" });
  await expect.poll(states).toEqual(["stale", "stale", "fresh", "fresh"]);
  r.folder.write({ "b/for-spark.txt": "edited" });
  await expect.poll(states).toEqual(["stale", "stale", "stale", "stale"]);

  rmSync(r.folder.path("a"), { recursive: true });
  r.folder.write(project("b"));
  expect(await answers(b, true)).toEqual(expected(r, "b"));
  expect(await driverIds(r)).toEqual(ids);
});

/** The task creates no Spark context, so these tests pay only for the JVM. */
function tiny(name: string, settings: object = {}): Files {
  const task = { submit: "t.py", args: ["${out}"], outputs: ["out"], cache: false, ...settings };
  return {
    [`${name}/rookery.yaml`]: { pipelines: { [name]: { nodes: { out: { type: "json" } }, tasks: { t: task } } } },
    [`${name}/t.py`]: `import json, os, sys
try: from word import WORD
except ImportError: WORD = None
json.dump({"host": os.getppid(), "word": WORD}, open(sys.argv[1], "w"))`,
    [`${name}/lib/word.py`]: `WORD = "${name}"`,
  };
}

async function outOf(r: Rookery, pipeline: string) {
  const s = await r.scenario({}, pipeline);
  await s.complete();
  return s.value("out");
}

test("a driver with a variable that may be a relative path is not shared between projects", async () => {
  const env = { PYTHONPATH: "lib" };
  const r = await rookery({ ...tiny("a", { env }), ...tiny("b", { env }) });
  expect([(await outOf(r, "a")).word, (await outOf(r, "b")).word]).toEqual(["a", "b"]);
});

test("two projects that take turns get a driver each", async () => {
  const r = await rookery({ ...tiny("a"), ...tiny("b") }, { worker: { exercises: 0 } });
  const { host } = await outOf(r, "a");
  expect([(await outOf(r, "b")).host, (await outOf(r, "a")).host]).toEqual([host, host]);
  // Until the second driver is ready, both projects keep using the first.
  const hostsOfOneTurn = async () => new Set([(await outOf(r, "b")).host, (await outOf(r, "a")).host]).size;
  await expect.poll(hostsOfOneTurn).toBe(2);
  expect((await driverIds(r)).length).toBe(2);
});

test("Spark's state is reported per pipeline, and warming one up replaces an unused driver", async () => {
  const other = { spark: { conf: { "spark.driver.memory": "600m" } } };
  const r = await rookery(
    { ...tiny("a"), ...tiny("b"), ...tiny("c", other) },
    { worker: { drivers: 1, prewarm: true, exercises: 0 } },
  );
  const states = () =>
    Promise.all(["a", "b", "c"].map(async (pipeline) => (await r.api.getSpark({ query: { pipeline } })).state));
  await expect.poll(states).toEqual(["warm", "warm", "off"]);
  await r.api.warmSpark({ body: { pipeline: "c" } });
  await expect.poll(states).toEqual(["off", "off", "warm"]);
});
