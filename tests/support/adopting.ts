import { readFileSync } from "node:fs";
import { execa } from "execa";
import { globSync } from "tinyglobby";
import { afterAll } from "vitest";
import { parse } from "yaml";
import { projectEnvironment } from "@/server/keys/requirements";
import { sha256 } from "@/server/platform/hash";
import { command } from "./command";
import { type Files, Folder } from "./folder";
import { openRookery } from "./rookery";

/** A Rookery on a project with no rookery.yaml yet. It lasts for all tests of a file, or until `atEnd` closes it. */
export async function unadoptedProject(files: Files, atEnd: (close: () => Promise<unknown>) => void = afterAll) {
  const r = await openRookery(files);
  const { folder } = r;
  const environment = () => projectEnvironment({ settings: r.ctx.settings, projectDir: folder.dir, pipeline: {} });
  atEnd(r.close);
  return {
    ...r,
    adopt: (...flags: string[]) => command(folder, ["adopt", ".", ...flags]),
    yaml: (name = "rookery.yaml") => parse(folder.read(name)),
    python: async () => String((await environment())?.python),
    /** Every file and folder of the project, with a hash of its content. */
    contents: () =>
      Object.fromEntries(
        globSync("**", { cwd: folder.dir, dot: true, onlyFiles: false }).map((name) => [
          name,
          name.endsWith("/") || sha256(readFileSync(folder.path(name))),
        ]),
      ),
    /** Runs a program with the real framework in a copy of the project. The program prints JSON on its last line. */
    async onItsOwn(program: string, changed: Files = {}) {
      const copy = new Folder({ ...files, ...changed, "own_run.py": program });
      const { sparkHome, javaHome } = r.ctx.settings.toolchain;
      const python = String((await environment())?.python);
      const env = { SPARK_HOME: sparkHome, JAVA_HOME: javaHome, PYSPARK_PYTHON: python, SPARK_LOCAL_IP: "127.0.0.1" };
      const run = execa(python, ["own_run.py"], {
        cwd: copy.dir,
        env: { ...env, KEDRO_DISABLE_TELEMETRY: "1", DO_NOT_TRACK: "1" },
      });
      const { stdout } = await run.finally(() => copy.remove());
      return JSON.parse(stdout.split("\n").findLast((line) => line.startsWith("{")) ?? "");
    },
  };
}

/** A helper for task code: describes everything observable about a value, as JSON. */
export const DESCRIBE = `def describe(value):
    if type(value).__module__.startswith("pyspark"):
        return [value.schema.simpleString(), sorted(map(str, value.collect()))]
    if type(value).__name__ in ("DataFrame", "Series"):
        return [str(value.dtypes), repr(value.index), value.to_csv()]
    return [type(value).__name__, repr(value)]
`;
