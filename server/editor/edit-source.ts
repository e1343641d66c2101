import { readdirSync, readFileSync } from "node:fs";
import { join } from "node:path";
import type { Context } from "@/server/context";
import type { Move, PipelineSource, SourceChange, TextFile } from "@/server/contracts/editor-routes";
import { Refusal } from "@/server/domain/errors";
import type { Json } from "@/server/domain/json";
import { isUri } from "@/server/domain/paths";
import type { PipelineDef } from "@/server/domain/pipeline-definition";
import { listed } from "@/server/domain/wording";
import { keepSpelling } from "@/server/project/keep-spelling";
import { formatProblem } from "@/server/project/mistake";
import { type ProjectFileLayer, parseLayers } from "@/server/project/parse-project";
import { parseYaml } from "@/server/project/parse-yaml";
import { filesIn } from "@/server/project/read-files";
import { environmentFile, PROJECT_FILE } from "@/server/project/workspace";
import { duplicateChanges, relinkApprovedChanges, removeChanges, renameChanges, setChanges } from "./graph-changes";
import { requireWithinProject } from "./limited-edits";
import { moveValues } from "./move-values";
import { type EditorRoots, editablePath, readText, requireRevision, writeText } from "./project-files";
import { type Change, editYaml, valueAt } from "./yaml-edit";
import { isMapping } from "./yaml-splice";

/** A project's current rookery.yaml, and the pipeline in it that is being edited. */
export type OpenedSource = EditorRoots & TextFile & { path: string; name: string };

/** Keys nested under these keys contain dots themselves. */
const DOTTED = ["conf", "hadoop"];

function openFile({ settings }: Context, projectDir: string, name: string): OpenedSource {
  const reach = { projectDir, dataDir: settings.dataDir };
  const path = editablePath(reach, PROJECT_FILE);
  return { ...reach, ...readText(path), path, name };
}

/** A file that was broken from the start has yielded no pipelines, but must still be opened. */
export async function openSource(ctx: Context, name: string): Promise<OpenedSource> {
  const broken = (await ctx.workspace.projects()).filter(
    ({ problems, taken }) => problems.length > 0 && !taken?.includes(name),
  );
  const mentions = ({ dir }: { dir: string }) => openFile(ctx, dir, name).text.includes(`${name}:`);
  const project = (await ctx.workspace.find(name))?.project ?? broken.find(mentions);
  if (!project) throw new Refusal("not_found", `There is no pipeline "${name}".`);
  return openFile(ctx, project.dir, name);
}

export function sourceOf({ text, revision, name }: TextFile & { name: string }): PipelineSource {
  const document = parseYaml(text, { merge: true });
  keepSpelling(document);
  try {
    return { text, revision, entry: (valueAt(document.toJS(), ["pipelines", name]) ?? null) as Json };
  } catch {
    return { text, revision, entry: null };
  }
}

const overlaysOf = ({ projectDir }: EditorRoots): ProjectFileLayer[] =>
  readdirSync(projectDir)
    .filter((file) => /^rookery\..+\.yaml$/.test(file))
    .map((file) => ({ file, bytes: readFileSync(join(projectDir, file)) }));

/** Parses the text alone, or with an environment's file applied. */
function parsed({ projectDir }: EditorRoots, text: string, overlay?: ProjectFileLayer) {
  const layers = [{ file: PROJECT_FILE, bytes: Buffer.from(text) }, ...(overlay ? [overlay] : [])];
  return parseLayers(layers, filesIn(projectDir));
}

function definitionOf(opened: OpenedSource): PipelineDef | undefined {
  const result = parsed(opened, opened.text);
  return "project" in result ? result.project.pipelines.find(({ name }) => name === opened.name) : undefined;
}

const namedFiles = (pipelines: PipelineDef[]) =>
  pipelines.flatMap(({ nodes, tasks }) => [
    ...nodes.flatMap(({ path, checks = [] }) =>
      [path ?? [], checks.flatMap((each) => ("sql" in each ? each.sql : []))].flat(),
    ),
    ...tasks.flatMap(({ file, files }) => [file, ...files]),
  ]);

/** A file that was valid, alone or in any environment, must stay valid. A broken file may be fixed step by step. */
function requireStillValid(opened: OpenedSource, text: string): void {
  for (const overlay of [undefined, ...overlaysOf(opened)]) {
    const [before, after] = [parsed(opened, opened.text, overlay), parsed(opened, text, overlay)];
    if ("problems" in after && "project" in before) {
      const where = overlay ? `With ${overlay.file} laid over it, this` : "This";
      const problems = after.problems.map(overlay ? formatProblem : ({ line, message }) => `Line ${line}: ${message}`);
      throw new Refusal("invalid_value", [`${where} would be invalid, so nothing was saved.`, ...problems].join("\n"));
    }
    // Otherwise a user could make the inspector show any file, by naming it in the YAML.
    for (const file of "project" in after && !overlay ? namedFiles(after.project.pipelines) : [])
      if (
        !isUri(file) &&
        !("project" in before ? namedFiles(before.project.pipelines).includes(file) : opened.text.includes(file))
      )
        editablePath(opened, file);
  }
}

/**
 * An environment's file is never edited, so a change is rejected if that file would hide it, or would be left referring
 * to something removed.
 */
function requireNoOverlay({ settings: { environment } }: Context, opened: OpenedSource, changes: Change[]): void {
  for (const { file, bytes } of overlaysOf(opened)) {
    const overlay = parseYaml(bytes.toString(), { merge: true });
    const isInUse = environment !== undefined && file === environmentFile(environment);
    for (const change of overlay.errors.length > 0 ? [] : changes) {
      const [content, { path }] = [overlay.toJS(), change];
      const isGone = "renameTo" in change || ("value" in change && change.value === undefined && path.length === 4);
      const along = path.map((_, n) => valueAt(content, path.slice(0, n + 1)));
      const isHidden = along.some((each) => each !== undefined && !isMapping(each));
      if (isGone ? valueAt(content, path) !== undefined : isInUse && isHidden && "value" in change)
        throw new Refusal(
          "invalid_request",
          `${file} also sets ${path.slice(2).join(".")}, and ${isGone ? "would be left with the old name" : "is in use, so the change would not show"}. Change it there first.`,
        );
    }
  }
}

export async function saveSource(
  ctx: Context,
  opened: OpenedSource,
  { text, revision }: TextFile,
  rename?: Move,
): Promise<PipelineSource> {
  const { path, name } = opened;
  requireRevision(path, revision);
  requireStillValid(opened, text);
  await requireWithinProject(ctx, opened, text);
  const hasOnly = (inText: string, there: string, gone: string) => {
    const names = Object.keys(valueAt(sourceOf({ text: inText, revision, name }).entry, [`${rename?.kind}s`]) ?? {});
    return names.includes(there) && !names.includes(gone);
  };
  if (rename && !(hasOnly(opened.text, rename.from, rename.to) && hasOnly(text, rename.to, rename.from)))
    throw new Refusal("invalid_request", `rename: The text does not have ${rename.to} in place of ${rename.from}.`);
  let saved: TextFile | undefined;
  try {
    await ctx.db.$transaction(async (tx) => {
      // Web processes on other hosts may share the folder.
      await tx.$executeRaw`SELECT pg_advisory_xact_lock(hashtextextended(${`edit ${name}`}, 0))`;
      if (rename) await moveValues(tx, name, rename);
      saved = writeText(path, { text, revision });
    });
  } catch (error) {
    // The values were not moved, so undo the rename in the file.
    if (saved && rename) writeText(path, { text: opened.text, revision: saved.revision });
    throw error;
  }
  return sourceOf({ ...(saved as TextFile), name });
}

/** Splits a path at its dots, except for dots inside an existing key or inside the name of a Spark setting. */
function stepsOf(entry: unknown, dotted: string, before: string[] = []): string[] {
  const parts = dotted.split(".");
  const keys = parts.map((_, n) => parts.slice(0, n + 1).join("."));
  const isSetting = before.at(-2) === "spark" && DOTTED.includes(before.at(-1) ?? "");
  const key = isSetting ? dotted : (keys.findLast((each) => valueAt(entry, [each]) !== undefined) ?? keys[0] ?? "");
  if (key === "" || key === "__proto__")
    throw new Refusal("invalid_request", `set: "${dotted}" is not a path to a key.`);
  return key === dotted
    ? [...before, key]
    : stepsOf(valueAt(entry, [key]), dotted.slice(key.length + 1), [...before, key]);
}

export async function changeSource(ctx: Context, opened: OpenedSource, request: SourceChange): Promise<PipelineSource> {
  const { revision, set = {}, rename, duplicate, remove } = request;
  requireRevision(opened.path, revision);
  let { text } = opened;
  function apply(changesOf: (entry: unknown) => Change[]): void {
    const changes = changesOf(sourceOf({ ...opened, text }).entry).map((change) => ({
      ...change,
      path: ["pipelines", opened.name, ...change.path],
    }));
    requireNoOverlay(ctx, opened, changes);
    text = editYaml(text, changes);
  }
  if (rename) {
    apply((entry) => renameChanges(entry, rename, definitionOf(opened)));
    text = editYaml(text, relinkApprovedChanges(parseYaml(text, { merge: true }).toJS(), opened.name, rename));
  }
  if (duplicate) apply((entry) => duplicateChanges(entry, duplicate));
  if (remove) apply((entry) => removeChanges(entry, remove.kind, remove.name));
  apply((entry) =>
    setChanges(
      entry,
      Object.entries(set).map(([key, value]) => ({ path: stepsOf(entry, key), value: value ?? undefined })),
    ),
  );
  return saveSource(ctx, opened, { text, revision }, rename);
}

export async function createPipeline(
  ctx: Context,
  { name, project }: { name: string; project?: string },
): Promise<PipelineSource> {
  const projects = await ctx.workspace.projects();
  const [chosen, second] = projects.filter((each) => (project ?? each.name) === each.name);
  if (!chosen || second)
    throw new Refusal(
      "invalid_request",
      `project: Name one of ${listed(
        projects.map((each) => each.name),
        "or",
      )}.`,
    );
  const opened = openFile(ctx, chosen.dir, name);
  const path = ["pipelines", name];
  if ((await ctx.workspace.find(name)) || sourceOf(opened).entry !== null)
    throw new Refusal("conflict", `There is a pipeline ${name} already. Choose another name.`);
  const text = editYaml(opened.text, [{ path, value: { nodes: {}, tasks: {} } }]);
  return saveSource(ctx, opened, { text, revision: opened.revision });
}
