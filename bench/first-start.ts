import { join } from "node:path";
import { execa } from "execa";
import { packageDir } from "@/bin/bootstrap.mjs";
import { started } from "@/tests/support/command";
import { Folder } from "@/tests/support/folder";
import { BASE_COMMIT } from "./base-commit";
import { judge, show } from "./measure";

/** From `npm start` in a new clone, with nothing in any cache, until Rookery is ready. */
async function secondsUntilReady(commit: string): Promise<number> {
  const folder = new Folder({}, "penguins");
  const [checkout, cache] = [join(folder.root, "checkout"), join(folder.root, "cache")];
  try {
    await execa("git", ["clone", "--quiet", packageDir, checkout]);
    await execa("git", ["checkout", "--quiet", commit], { cwd: checkout });
    const env = {
      TEST_CHECKOUT: checkout,
      ROOKERY_CACHE_DIR: cache,
      npm_config_cache: join(cache, "npm"),
      PIP_NO_CACHE_DIR: "1",
    };
    const beganAtMs = performance.now();
    const server = await started(folder, ["--port", "0"], env);
    const seconds = (performance.now() - beganAtMs) / 1000;
    console.log(
      server
        .stderr()
        .match(/^.* done in .*$/gm)
        ?.map((line) => `    ${line}`)
        .join("\n"),
    );
    await server.stop();
    return seconds;
  } finally {
    folder.remove();
  }
}

/** Compares the first start of the latest commit with that of the base commit. */
export async function firstStart(): Promise<void> {
  const [ours, theirs]: [number[], number[]] = [[], []];
  for (const commit of ["HEAD", BASE_COMMIT, BASE_COMMIT, "HEAD"])
    (commit === BASE_COMMIT ? theirs : ours).push(await secondsUntilReady(commit));
  judge(
    `first start ÷ ${BASE_COMMIT}`,
    show("first start", ours, "s") / show(`first start, at ${BASE_COMMIT}`, theirs, "s"),
    {
      atMost: 1,
    },
  );
}
