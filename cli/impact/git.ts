import { join } from "node:path";
import { execa } from "execa";
import { Refusal } from "@/server/domain/errors";

/** The files under `dir` that git tracks, relative to `dir`. Undefined if there are none, as outside a repository. */
export async function trackedFiles(dir: string): Promise<Set<string> | undefined> {
  const { stdout, failed } = await execa("git", ["ls-files", "-z", "--recurse-submodules"], {
    cwd: dir,
    reject: false,
  });
  return failed || !stdout ? undefined : new Set(stdout.split("\0").filter(Boolean));
}

/**
 * The root of the repository that tracks `dir`, and the path from it to `dir`. Undefined if git tracks nothing there.
 */
export async function repositoryOf(dir: string): Promise<{ root: string; prefix: string } | undefined> {
  if (!(await trackedFiles(dir))) return undefined;
  const [root = "", prefix = ""] = (
    await execa("git", ["rev-parse", "--show-toplevel", "--show-prefix"], { cwd: dir })
  ).stdout.split("\n");
  return { root, prefix };
}

/**
 * Writes the repository at `ref` into a folder in `scratch`, without touching its index or working tree. `notes` say
 * where the difference from the working tree includes more than the ref's own changes.
 */
export async function checkOut(root: string, ref: string, scratch: string): Promise<{ dir: string; notes: string[] }> {
  const git = (args: string[], env = {}) => execa("git", args, { cwd: root, env, reject: false });
  const { stdout: commit, failed } = await git([
    "rev-parse",
    "--quiet",
    "--verify",
    "--end-of-options",
    `${ref}^{commit}`,
  ]);
  if (failed) throw new Refusal("invalid_request", `--ref: There is no commit ${ref}.`);
  const dir = join(scratch, "checkout");
  for (const args of [
    ["read-tree", commit],
    ["checkout-index", "--all", `--prefix=${dir}/`],
  ]) {
    const step = await git(args, { GIT_INDEX_FILE: join(scratch, "index") });
    if (step.failed) throw new Refusal("invalid_request", `--ref: ${ref} cannot be checked out. ${step.stderr}`);
  }
  const [isBehind, isEdited] = [
    await git(["merge-base", "--is-ancestor", "HEAD", commit]),
    await git(["--no-optional-locks", "diff", "--quiet", "HEAD"]),
  ];
  const notes = [
    isBehind.failed &&
      `${ref} is missing commits of the live project, so they appear as reverted. Merge them into it first.`,
    isEdited.failed && `The live project has uncommitted edits that ${ref} lacks, so they appear as reverted.`,
  ];
  return { dir, notes: notes.filter((note) => note !== false) };
}
