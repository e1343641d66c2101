import { join } from "node:path";
import { globSync } from "tinyglobby";
import { packageDir } from "@/bin/bootstrap.mjs";
import { ensureEnvironment } from "@/bin/python.mjs";
import { cacheFolder, SPARK_REQUIREMENTS } from "@/bin/spark.mjs";
import { runAll } from "./steps";

const TOOLS = ["ruff==0.17.8", "mypy==2.5.0", "pandas-stubs==2.3.3.260113", ...SPARK_REQUIREMENTS];

const home = await ensureEnvironment(cacheFolder(), "lint", "Installing ruff and mypy", TOOLS);
const tool = (name: string) => join(home, "bin", name);
// Each example is a separate program, and two may have modules with the same name.
const programs = [
  "worker/python",
  "server/tables/python",
  "bench/peers",
  "sdk/python",
  ...globSync("examples/*", { cwd: packageDir, onlyDirectories: true }),
];

await runAll([
  ["biome", "ci", "--error-on-warnings"],
  [tool("ruff"), "check"],
  [tool("ruff"), "format", "--check"],
  ["tsc"],
  ["knip"],
  ...programs.map((folder) => [tool("mypy"), folder]),
]);
