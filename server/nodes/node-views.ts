import { basename } from "node:path";
import type { Context } from "@/server/context";
import type { NodeView } from "@/server/contracts/resources";
import { isInDatabase, type NodeDef, type PipelineDef } from "@/server/domain/definition";
import { producers } from "@/server/domain/graph";
import { largeIntegersAsFloats } from "@/server/domain/json-text";
import type { KeyParts } from "@/server/domain/key-parts";
import { databaseRowsValidity, deriveFreshness, type Validity } from "@/server/domain/staleness";
import { defaultOf } from "@/server/domain/values";
import { type Results, resultsFor } from "@/server/keys/results";
import { Validator } from "@/server/keys/validator";
import { storedText, storedValue, valueDraft } from "@/server/versions/value-versions";
import { type FileSchema, tokenOf, type VersionSchema } from "@/server/versions/versions";
import { checkWarnings } from "./check-warnings";
import type { OpenScenario } from "./open-scenario";
import { ProjectState } from "./project-state";
import { type HeldVersion, isFilledByRuns, loadSlots, type Slot, type SlotOf, versionIn } from "./slots";

export const INLINE_VALUE_BYTES = 16 * 1024;

/** What a node holds. `token` is what that adds to the key of a task that reads it, and is absent if the node is empty. */
type Holding = { node: NodeDef; version?: HeldVersion; token?: string; shown?: Partial<NodeView> };

function valueIn(version: { value: string | null; schema?: unknown }, whole: boolean) {
  if (version.value === null || (!whole && version.value.length > INLINE_VALUE_BYTES)) return {};
  const [value, text] = [storedValue(version), storedText(version)];
  return { value, exact: text === largeIntegersAsFloats(JSON.stringify(value)) ? undefined : text };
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

/** Whether the version is what a task last read from the node's database. */
const isDatabaseRows = ({ pipeline }: OpenScenario, node: NodeDef, version: HeldVersion) =>
  Boolean(version.result) && isInDatabase(node) && !producers(pipeline.tasks).has(node.name);

async function holdingOf(
  project: ProjectState,
  open: OpenScenario,
  node: NodeDef,
  slot: Slot | undefined,
  whole: boolean,
): Promise<Holding> {
  const isFilled = isFilledByRuns(open.pipeline, node);
  const version = versionIn(slot, isFilled);
  if (version) {
    const overridden = isFilled ? Boolean(slot?.override) : node.path !== undefined || slot?.isApart === true;
    const token = isDatabaseRows(open, node, version) ? project.databaseToken(node) : tokenOf(version);
    return { node, version, token, shown: { ...contentOf(version, whole), overridden } };
  }
  if (node.default !== undefined) {
    const { fingerprint } = valueDraft(node, defaultOf(node));
    return { node, token: fingerprint, shown: { value: node.default, exact: node.exactDefault, fingerprint } };
  }
  if (isInDatabase(node) && !producers(open.pipeline.tasks).has(node.name))
    return { node, shown: { reason: `${node.name} is read from its database when a task needs it` } };
  if (isFilled || node.path === undefined || !open.projectDir) return { node };
  const source = await project.source(node);
  if (typeof source === "string") return { node, shown: { reason: source } };
  const { fingerprint, value, listing } = source;
  const content = value ? { ...valueIn(value, whole), notes: notesOf(value) } : { sizeBytes: listing.sizeBytes };
  return { node, token: tokenOf(source), shown: { fingerprint, fileName: basename(node.path), ...content } };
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
  const validator = new Validator(ctx, "show");
  const projects = new Map<PipelineDef, ProjectState>();

  async function viewsOf(open: OpenScenario): Promise<NodeView[]> {
    const { scenario, pipeline, projectDir } = open;
    const project = projects.get(pipeline) ?? new ProjectState(ctx, projectDir ?? "", pipeline);
    projects.set(pipeline, project);
    const slots = pipeline.nodes.map((node) => slotOf(scenario, node, pipeline));
    const holdings = await Promise.all(
      pipeline.nodes.map((node, n) => holdingOf(project, open, node, slots[n], node.name === whole)),
    );
    const held = holdings.filter(({ token }) => token !== undefined);
    const tokens = new Map(held.map(({ node, token = "" }) => [node.name, token]));
    const tables = new Map(
      held.flatMap(({ node, version }) =>
        node.type === "table"
          ? [[node.name, { token: version ? tokenOf(version) : (tokens.get(node.name) ?? "") }]]
          : [],
      ),
    );
    const written = producers(pipeline.tasks);
    const computed = new Set(
      held.flatMap(({ node, version }) => (version?.result && written.has(node.name) ? node.name : [])),
    );

    async function validityOf({ node, version }: Holding): Promise<Validity> {
      if (!version) return {};
      const [{ result }, task] = [version, written.get(node.name)];
      if (result && isDatabaseRows(open, node, version)) {
        const read = { inputs: (result.parts as KeyParts).inputs, atMs: version.createdAt.getTime() };
        return databaseRowsValidity(node, read, tokens, ctx.now().getTime());
      }
      if (!result || !task) return { reason: await validator.versionProblem(node, version) };
      if (!projectDir) return { reason: "its pipeline is not in the project now" };
      // The node may have been renamed since the version was made.
      const outputs = [{ ...version, node: node.name }];
      const current = { key: await project.key(task, tokens), results: results.get(result.key), tables };
      return validator.judge(project.scope, task, { ...result, outputs }, current);
    }
    const own = await Promise.all(held.map(async (each) => [each.node.name, await validityOf(each)] as const));
    const states = deriveFreshness(pipeline, new Map(own), computed);
    const warnings = await checkWarnings(validator.checker, pipeline, tables, computed);
    return holdings.map(({ node: { name }, shown }, n) => {
      const { state = "empty", reason, expiresAtMs, readAtMs } = states.get(name) ?? {};
      const [expiresAt, readAt] = [expiresAtMs, readAtMs].map((ms) =>
        ms === undefined ? undefined : new Date(ms).toISOString(),
      );
      return {
        name,
        state,
        reason,
        revision: slots[n]?.revision ?? 0,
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
