import {
  cpSync,
  existsSync,
  mkdirSync,
  mkdtempSync,
  readdirSync,
  readFileSync,
  realpathSync,
  rmSync,
  writeFileSync,
} from "node:fs";
import { tmpdir } from "node:os";
import { dirname, join } from "node:path";
import { parseDocument, stringify } from "yaml";
import { packageDir } from "@/bin/bootstrap.mjs";

export type Files = Record<string, string | Uint8Array | object>;

/** A scratch project. Its path has a space and an accent, as users' paths do. */
export class Folder {
  readonly root = realpathSync(mkdtempSync(join(tmpdir(), "rookery test é-")));
  readonly dir = join(this.root, "project");
  dataDir = join(this.root, "data");

  constructor(files: Files = {}, example?: string) {
    mkdirSync(this.dir);
    if (example)
      cpSync(join(packageDir, "examples", example), this.dir, {
        recursive: true,
        filter: (path) => !path.endsWith(".rookery"),
      });
    if (example && process.env.TEST_SPARK) {
      const document = parseDocument(this.read("rookery.yaml"));
      document.setIn(["spark", "version"], process.env.TEST_SPARK);
      this.write({ "rookery.yaml": String(document) });
    }
    this.write(files);
  }

  path(name: string) {
    return join(this.dir, name);
  }

  /** An object is written as YAML. */
  write(files: Files) {
    for (const [name, content] of Object.entries(files)) {
      mkdirSync(dirname(this.path(name)), { recursive: true });
      writeFileSync(
        this.path(name),
        typeof content === "string" || content instanceof Uint8Array ? content : stringify(content),
      );
    }
  }

  read(name: string) {
    return existsSync(this.path(name)) ? readFileSync(this.path(name), "utf8") : "";
  }

  replace(name: string, before: string, after: string) {
    const text = this.read(name);
    if (!text.includes(before)) throw new Error(`${name} does not hold ${before}`);
    this.write({ [name]: text.replace(before, () => after) });
  }

  /** Resets to an empty project with a new data folder. The project's folder stays, since warm hosts run inside it. */
  reset() {
    for (const name of readdirSync(this.dir)) rmSync(this.path(name), { recursive: true, maxRetries: 3 });
    this.dataDir = join(mkdtempSync(join(this.root, "next-")), "data");
  }

  remove() {
    rmSync(this.root, { recursive: true, force: true, maxRetries: 3 });
  }
}

/** `npm test -- --spark=VERSION` sets the Spark version of every test's project. */
export const onTestedSpark = (project: { spark?: object }) =>
  process.env.TEST_SPARK ? { ...project, spark: { version: process.env.TEST_SPARK, ...project.spark } } : project;

/** A project with the one pipeline `p`. */
export const pipeline = (nodes: object, tasks: object, project: object = {}) => ({
  "rookery.yaml": { ...onTestedSpark(project), pipelines: { p: { nodes, tasks } } },
});

/** Lets a test pause a task: `await gate("x")` writes the task's process id to x.reached and waits for x.open. */
export const GATE = {
  "gate.ts": `import { appendFileSync, existsSync } from "node:fs";
export async function gate(name) {
  appendFileSync(name + ".reached", process.pid + "\\n");
  while (!existsSync(name + ".open")) await new Promise((done) => setTimeout(done, 10));
}`,
  "gates.py": `import os, time
def gate(name):
    with open(name + ".reached", "a") as file:
        print(os.getpid(), file=file)
    while not os.path.exists(name + ".open"):
        time.sleep(0.01)
`,
};

/** Like `pipeline`, with `version: 2`. */
export const exactPipeline = (nodes: object, tasks: object, project: object = {}) =>
  pipeline(nodes, tasks, { version: 2, ...project });

/** The `env` for a task that imports scikit-learn, matplotlib, seaborn or Plotly. */
export const WITH_PACKAGES = { PYTHONPATH: String(process.env.TEST_PACKAGES) };

/** Like `WITH_PACKAGES`, plus Polars, DuckDB, gRPC and h5py, which only the long tests have. */
export const withNativePackages = () => {
  const lib = join(String(process.env.TEST_LONG_TOOLS), "lib");
  return { PYTHONPATH: `${WITH_PACKAGES.PYTHONPATH}:${join(lib, readdirSync(lib)[0] ?? "", "site-packages")}` };
};
