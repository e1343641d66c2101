import { existsSync } from "node:fs";
import { join } from "node:path";
import { execa } from "execa";
import { packageDir } from "@/bin/bootstrap.mjs";
import { cacheFolder } from "@/bin/spark.mjs";

/** The commit that `regressions` and `first-start` compare this checkout with. The default is the latest release. */
export const BASE_COMMIT = process.env.BENCH_BASE ?? "a304137";

/** Checks out and builds the base commit, and returns the environment variables that make the test helpers run it. */
export async function baseCheckout(): Promise<Record<string, string>> {
  const { stdout: commit } = await execa("git", ["rev-parse", "--verify", `${BASE_COMMIT}^{commit}`], {
    cwd: packageDir,
  });
  const dir = join(cacheFolder(), `base-${commit}`);
  // With a shared cache, each side would rebuild the other's class archive, and this checkout does so while it is timed.
  const env = { ROOKERY_CACHE_DIR: `${dir}-cache` };
  if (!existsSync(dir)) await execa("git", ["clone", "--quiet", "--no-checkout", packageDir, dir]);
  await execa("git", ["checkout", "--quiet", commit], { cwd: dir });
  // Build it now, so that its start does not time out later.
  await execa(process.execPath, ["bin/rookery.mjs", "doctor"], { cwd: dir, env, reject: false });
  return { TEST_CHECKOUT: dir, ...env };
}
