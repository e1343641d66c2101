import { join } from "node:path";
import { execa } from "execa";
import { Refusal } from "@/server/domain/errors";

/** The files beneath `dir` that git tracks, relative to it. Undefined if there are none, as outside a repository. */
export async function trackedFiles(dir: string): Promise<Set<string> | undefined> {
  const { stdout, failed } = await execa("git", ["ls-files", "-z", "--recurse-submodules"], {
    cwd: dir,
    reject: false,
  });
  return failed || !stdout ? undefined : new Set(stdout.split("\0").filter(Boolean));
}

/** Writes what `dir` holds at `ref` into a folder in `scratch`, and returns that. The repository's index and working tree stay as they are. */
export async function checkOut(dir: string, ref: string, scratch: string): Promise<string> {
  const git = (cwd: string, args: string[], why: string) =>
    execa("git", args, { cwd, env: { GIT_INDEX_FILE: join(scratch, "index") } }).then(
      ({ stdout }) => stdout,
      (error) =>
        Promise.reject(
          new Refusal("invalid_request", `--ref: ${why}. ${error.stderr ?? error.originalMessage}`.trim()),
        ),
    );
  const [root = "", prefix = ""] = (
    await git(dir, ["rev-parse", "--show-toplevel", "--show-prefix"], `${dir} is in no git repository`)
  ).split("\n");
  const commit = await git(
    root,
    ["rev-parse", "--quiet", "--verify", "--end-of-options", `${ref}^{commit}`],
    `There is no commit ${ref}`,
  );
  const target = join(scratch, "checkout");
  await git(root, ["read-tree", `${commit}:${prefix}`], `${ref} has no folder ${prefix}`);
  await git(root, ["checkout-index", "--all", `--prefix=${target}/`], `${ref} cannot be checked out`);
  return target;
}
