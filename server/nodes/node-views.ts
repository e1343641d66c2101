import { basename } from "node:path";
import type { Context } from "@/server/context";
import type { NodeView } from "@/server/contracts/resources";
import { alwaysRuns, isInDatabase, type NodeDef, type TaskDef } from "@/server/domain/definition";
import { producers } from "@/server/domain/graph";
import { stringifyExact } from "@/server/domain/json-text";
import type { KeyParts } from "@/server/domain/key-parts";
import { deriveFreshness, type NodeContent } from "@/server/domain/staleness";
import { defaultOf } from "@/server/domain/values";
import { type Results, resultsFor } from "@/server/keys/live-result";
import { storedText, storedValue, valueDraft } from "@/server/versions/value-versions";
import { type FileSchema, misfit, tokenOf, type VersionSchema } from "@/server/versions/versions";
import { checkViews } from "./check-views";
import { DiskChecks } from "./disk-checks";
import type { OpenScenario } from "./open-scenario";
import { type HeldVersion, isFilledByRuns, loadSlots, type Slot, type SlotOf, versionIn } from "./slots";

export const INLINE_VALUE_BYTES = 16 * 1024;

type Inspection = { held?: NodeContent; shown?: Partial<NodeView> /** For its checks. */; token?: string };

function valueIn(version: { value: string | null; schema?: unknown }, whole: boolean) {
  if (version.value === null || (!whole && version.value.length > INLINE_VALUE_BYTES)) return {};
  const [value, text] = [storedValue(version), storedText(version)];
  return { value, exact: text === stringifyExact(value) ? undefined : text };
}

function notesOf({ schema, result }: Pick<HeldVersion, "result"> & { schema?: unknown }): string[] | undefined {
  const { given, pandas, notes } = (schema ?? {}) as Partial<VersionSchema & FileSchema>;
  const all = [given?.notes, pandas?.notes, notes, result?.notes].flatMap((each) => each ?? []);
  return given || all.length > 0 ? all : undefined;
}

/** What a version holds. A large value is left out, unless it is wanted `whole`. */
export function contentOf(version: HeldVersion, whole = false) {
  const { object, figure } = (version.schema ?? {}) as FileSchema;
  return {
    versionId: version.id,
    ...valueIn(version, whole),
    object: object && { type: object.type, repr: object.repr },
    figure,
    fingerprint: version.fingerprint,
    rowCount: version.rowCount === null ? undefined : Number(version.rowCount),
    sizeBytes: object?.sizeBytes ?? (version.sizeBytes === null ? undefined : Number(version.sizeBytes)),
    fileName: version.path === null || version.resultId ? undefined : basename(version.path),
    notes: notesOf(version),
    madeAt: version.createdAt.toISOString(),
  };
}

async function lookAtVersion(
  disk: DiskChecks,
  open: OpenScenario,
  node: NodeDef,
  version: HeldVersion,
  task?: TaskDef,
): Promise<NodeContent> {
  const gone = (await disk.isIntact(version))
    ? undefined
    : `the files of ${node.name} are missing from the store, or damaged`;
  const held: NodeContent = { token: tokenOf(version), problem: gone ?? misfit(node, version) };
  const { result } = version;
  if (result && !task && isInDatabase(node)) {
    const readWith = { inputs: (result.parts as KeyParts).inputs, atMs: version.createdAt.getTime() };
    return { token: disk.databaseToken(open.projectDir, node), readWith };
  }
  if (!task || !result) return held;
  held.madeFrom = {
    parts: result.parts as KeyParts,
    atMs: result.createdAt.getTime(),
    readAtMs: result.readAt?.getTime(),
  };
  if (!open.projectDir) return held;

  held.problem ??= await disk.resultProblem(open.projectDir, result, task);
  const live = alwaysRuns(task) ? undefined : await disk.live(open.projectDir, result.key, task);
  if (!live || live.rank <= result.rank) return held;
  // A newer result with equal content changes nothing, but for giving the answer a new lease of life.
  if (live.outputs.some((output) => output.node === node.name && output.fingerprint === version.fingerprint)) {
    Object.assign(held.madeFrom, { atMs: live.createdAt.getTime(), readAtMs: live.readAt?.getTime() });
  } else {
    held.problem ??= `a later run of ${task.name} replaced ${node.name}`;
  }
  return held;
}

async function lookAt(
  disk: DiskChecks,
  open: OpenScenario,
  node: NodeDef,
  slot: Slot | undefined,
  task: TaskDef | undefined,
  whole: boolean,
): Promise<Inspection> {
  const isFilled = isFilledByRuns(open.pipeline, node);
  const version = versionIn(slot, isFilled);
  if (version) {
    const overridden = isFilled ? Boolean(slot?.override) : node.path !== undefined || slot?.isApart === true;
    const shown = { ...contentOf(version, whole), overridden };
    return {
      held: await lookAtVersion(disk, open, node, version, task),
      shown,
      token: node.type === "table" ? tokenOf(version) : undefined,
    };
  }
  if (node.default !== undefined) {
    const { fingerprint } = valueDraft(node, defaultOf(node));
    return { held: { token: fingerprint }, shown: { value: node.default, exact: node.exactDefault, fingerprint } };
  }
  if (!task && isInDatabase(node))
    return { shown: { reason: `${node.name} is read from its database when a task needs it` } };
  if (task || node.path === undefined || !open.projectDir) return {};
  const source = await disk.source(open.projectDir, open.pipeline, node);
  if (typeof source === "string") return { shown: { reason: source } };
  const { fingerprint, value, listing } = source;
  const content = value ? { ...valueIn(value, whole), notes: notesOf(value) } : { sizeBytes: listing.sizeBytes };
  const shown = { fingerprint, fileName: basename(node.path), ...content };
  return { held: { token: tokenOf(source) }, shown, token: tokenOf(source) };
}

/** Every node of each scenario, with its state derived from what is true now. `whole` names a node whose value is never left out. */
export async function nodeViews(ctx: Context, scenarios: OpenScenario[], whole?: string): Promise<NodeView[][]> {
  const slotOf = await loadSlots(
    ctx.db,
    scenarios.map(({ scenario }) => scenario),
  );
  const keys = scenarios.flatMap(({ scenario, pipeline }) =>
    pipeline.nodes.flatMap((node) => slotOf(scenario, node, pipeline)?.version?.result?.key ?? []),
  );
  return viewsFrom(ctx, scenarios, { slotOf, results: await resultsFor(ctx.db, keys) }, whole);
}

/** Like `nodeViews`, from rows that have been read already. */
export function viewsFrom(
  ctx: Context,
  scenarios: OpenScenario[],
  { slotOf, results }: { slotOf: SlotOf; results: Results },
  whole?: string,
): Promise<NodeView[][]> {
  const disk = new DiskChecks(ctx, results);

  async function viewsOf(open: OpenScenario): Promise<NodeView[]> {
    const { scenario, pipeline, projectDir } = open;
    const written = producers(pipeline.tasks);
    const inspections = await Promise.all(
      pipeline.nodes.map(async (node) => {
        const { name } = node;
        const slot = slotOf(scenario, node, pipeline);
        return {
          name,
          revision: slot?.revision ?? 0,
          ...(await lookAt(disk, open, node, slot, written.get(name), name === whole)),
        };
      }),
    );
    const held = new Map(
      inspections.flatMap((inspection) => (inspection.held ? [[inspection.name, inspection.held] as const] : [])),
    );
    const recipes = projectDir ? await disk.recipes(projectDir, pipeline) : new Map();
    const derive = () => deriveFreshness(pipeline, held, recipes, ctx.now().getTime());
    let states = derive();
    const tables = new Map(inspections.flatMap(({ name, token }) => (token ? [[name, { token }] as const] : [])));
    const computed = new Set([...held].flatMap(([name, { madeFrom }]) => (madeFrom ? name : [])));
    const { problems, warnings } = await checkViews(ctx, pipeline, tables, computed);
    // Any other reason for being stale says more.
    for (const [name, problem] of problems)
      if (states.get(name)?.state === "fresh") held.set(name, { ...(held.get(name) as NodeContent), problem });
    if (problems.size > 0) states = derive();
    return inspections.map(({ name, revision, shown }) => {
      const { state = "empty", reason, expiresAtMs, readAtMs } = states.get(name) ?? {};
      const [expiresAt, readAt] = [expiresAtMs, readAtMs].map((ms) =>
        ms === undefined ? undefined : new Date(ms).toISOString(),
      );
      return {
        name,
        state,
        reason,
        revision,
        overridden: false,
        ...shown,
        expiresAt,
        readAt,
        warnings: warnings.get(name)?.length ? warnings.get(name) : undefined,
      };
    });
  }
  return Promise.all(scenarios.map(viewsOf));
}
