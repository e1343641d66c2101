import { mkdtemp, realpath, rm } from "node:fs/promises";
import { tmpdir } from "node:os";
import { join } from "node:path";
import { findFolders, userPath } from "@/cli/folders";
import { figuresBeyond } from "@/cli/impact/figures";
import { impactMarkdown } from "@/cli/impact/markdown";
import { stageProject } from "@/cli/impact/stage-project";
import { type ClientOptions, connectOrStart } from "@/cli/run/connect";
import { contextWithWorker } from "@/cli/run/start-own-rookery";
import { stopSignals, withCleanUp } from "@/cli/services/lifetime";
import { plain, print } from "@/cli/terminal";
import { openContext } from "@/server/context";
import { Refusal } from "@/server/domain/errors";
import { listed } from "@/server/domain/wording";
import { measureImpact } from "@/server/previews/impact";
import { formatProblem } from "@/server/project/mistake";
import { IMPACT_FOLDER_PREFIX } from "@/server/project/own-copy";
import { projectDirsIn, Workspace } from "@/server/project/workspace";

type Options = ClientOptions & { ref?: string; tag?: string[]; maxChange?: string };

function shareIn(text: string): number {
  const [, percent] = /^(\d+(?:\.\d+)?) ?%$/.exec(text === "0" ? "0%" : text) ?? [];
  if (!percent) throw new Refusal("invalid_request", `--max-change takes a percentage, such as 1%, not "${text}".`);
  return Number(percent) / 100;
}

/**
 * Exits with 1 if a scenario fails on the other code. With `maxChange`, also if a number changes by more than that or
 * could not be computed.
 */
export function impact(dir: string | undefined, { ref, tag, maxChange, ...options }: Options): Promise<number> {
  if ((dir === undefined) === (ref === undefined))
    throw new Refusal("invalid_request", "Give either a folder with the other code, or --ref.");
  const share = maxChange === undefined ? undefined : shareIn(maxChange);
  const folders = findFolders(options.project, options);
  return withCleanUp(async (defer) => {
    const stopping = new AbortController();
    void stopSignals().asked.then(() => stopping.abort(new Refusal("conflict", "It was stopped.")));
    const scratch = await realpath(await mkdtemp(join(tmpdir(), IMPACT_FOLDER_PREFIX)));
    defer(() => rm(scratch, { recursive: true, force: true }));
    const { dir: staged, notes } = await stageProject(folders, { dir: dir && userPath(dir), ref }, scratch);
    const ctx = await connectOrStart(folders, { projectDir: projectDirsIn(folders.projectsDir)[0] }, defer, {
      async running({ settings }) {
        const joined = await openContext({ ...settings, signIn: undefined });
        defer(joined.close);
        return joined;
      },
      own: () => contextWithWorker(folders, { needsWorker: true }, defer),
    });
    const others = await new Workspace(staged, ctx.settings.environment).projects();
    const problems = others.flatMap((project) => project.problems.map(formatProblem));
    if (problems.length > 0)
      throw new Refusal("invalid_project", `The other code has mistakes:\n${problems.join("\n")}`);

    const found = await measureImpact(ctx, others, {
      tags: tag,
      signal: stopping.signal,
      onScenario: (name, position, count) => console.error(plain(`${position} of ${count}: ${name}`)),
    });
    if (tag && found.scenarios.length === 0) throw new Refusal("not_found", `No scenario has the tag ${listed(tag)}.`);
    print(options.json, { ...found, notes }, () => impactMarkdown(found, notes));
    const beyond = share === undefined ? [] : figuresBeyond(found, share);
    const unchecked = share === undefined ? [] : found.pipelines.flatMap(({ uncheckedNodes }) => uncheckedNodes);
    if (beyond.length > 0) console.error(plain(`Changed by more than ${maxChange}: ${listed(beyond)}.`));
    if (unchecked.length > 0)
      console.error(
        plain(`--max-change cannot be checked for ${listed(unchecked)}, which the other code did not compute here.`),
      );
    return beyond.length + unchecked.length > 0 || found.scenarios.some(({ errors }) => errors.after) ? 1 : 0;
  });
}
