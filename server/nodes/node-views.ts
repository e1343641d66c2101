import { basename } from "node:path";
import type { Context } from "@/server/context";
import type { NodeView } from "@/server/contracts/node-resources";
import { producers } from "@/server/domain/graph";
import type { KeyParts } from "@/server/domain/key-parts";
import { adjustedName, isInDatabase, type NodeDef, rulesName } from "@/server/domain/node-definition";
import type { PipelineDef } from "@/server/domain/pipeline-definition";
import { unmatchedWarning } from "@/server/domain/rules";
import { databaseRowsValidity, deriveFreshness, type Validity } from "@/server/domain/staleness";
import { withAdjustedInputs } from "@/server/domain/task-definition";
import { defaultOf } from "@/server/domain/values";
import { type Results, resultsFor } from "@/server/keys/results";
import { Validator } from "@/server/keys/validator";
import { adjustmentOf } from "@/server/versions/adjusted-versions";
import { valueDraft } from "@/server/versions/value-versions";
import type { VersionSchema } from "@/server/versions/versions";
import { tokenOf } from "@/server/versions/versions";
import { whyNotApproved } from "./approved-inputs";
import { checkWarnings } from "./check-warnings";
import { type FreezeRecord, freezeOf } from "./frozen";
import { loadSlots, pipelineToRun } from "./load-slots";
import type { OpenScenario } from "./open-scenario";
import { ProjectState } from "./project-state";
import { addRanWith, type ScenarioNodeViews } from "./ran-with";
import { foldedView } from "./rule-views";
import { effectiveVersionIn, isFilledByRuns, type Slot, type SlotOf, type SlotVersion, versionIn } from "./slots";
import { contentOf, notesOf, valueIn } from "./version-content";

/**
 * A node's content. `token` is its contribution to the key of a task that reads it, and is absent if the node is empty.
 */
type NodeContentInfo = { node: NodeDef; version?: SlotVersion; token?: string; shown?: Partial<NodeView> };

/** Whether the version is what a task last read from the node's database. */
const isDatabaseRows = ({ pipeline }: OpenScenario, node: NodeDef, version: SlotVersion) =>
  Boolean(version.result) && isInDatabase(node) && !producers(pipeline.tasks).has(node.name);

/** Whether the table was edited as a whole, and the file or parent's table that it was based on has changed since. */
async function isBaseChanged(
  project: ProjectState,
  open: OpenScenario,
  node: NodeDef,
  slot: Slot | undefined,
  version: SlotVersion,
) {
  const { editedFrom } = (version.schema ?? {}) as Partial<VersionSchema>;
  if (!editedFrom || slot?.inheritedFrom) return undefined;
  const isRead = node.path && open.projectDir && !isFilledByRuns(open.pipeline, node);
  const beneath = slot?.beneath ?? (isRead ? await project.source(node) : undefined);
  return (typeof beneath === "object" && beneath.fingerprint !== editedFrom) || undefined;
}

async function contentInfoOf(
  project: ProjectState,
  open: OpenScenario,
  node: NodeDef,
  slot: Slot | undefined,
  whole: boolean,
): Promise<NodeContentInfo> {
  const isFilled = isFilledByRuns(open.pipeline, node);
  const version = versionIn(slot, isFilled);
  if (slot?.problem) return { node, shown: { reason: slot.problem } };
  if (version) {
    const { override, isApart = false, approvedIn, inheritedFrom } = slot ?? {};
    const isAsFrozen = inheritedFrom !== undefined && version.origin !== "person";
    const replacesSource = (node.path !== undefined || node.approved !== undefined) && !approvedIn;
    const overridden = !isAsFrozen && (isFilled ? Boolean(override) : replacesSource || isApart);
    const token = isDatabaseRows(open, node, version) ? project.databaseToken(node) : tokenOf(version);
    return {
      node,
      version,
      token,
      shown: {
        ...contentOf(version, whole),
        overridden,
        approvedIn,
        isBaseChanged: await isBaseChanged(project, open, node, slot, version),
      },
    };
  }
  if (node.default !== undefined) {
    const { fingerprint } = valueDraft(node, defaultOf(node));
    return { node, token: fingerprint, shown: { value: node.default, exact: node.exactDefault, fingerprint } };
  }
  if (isInDatabase(node) && !producers(open.pipeline.tasks).has(node.name))
    return { node, shown: { reason: `${node.name} is read from its database when a task needs it` } };
  if (isFilled || node.path === undefined || !open.projectDir)
    return { node, shown: { reason: whyNotApproved(open, node) } };
  const source = await project.source(node);
  if (typeof source === "string") return { node, shown: { reason: source } };
  const { fingerprint, value, sizeBytes } = source;
  const content = value ? { ...valueIn(value, whole), notes: notesOf(value) } : { sizeBytes };
  return { node, token: tokenOf(source), shown: { fingerprint, fileName: basename(node.path), ...content } };
}

/** Nothing about a frozen scenario is derived from the project, so it is never stale. */
function frozenViews({ scenario, pipeline }: OpenScenario, freeze: FreezeRecord, slotOf: SlotOf, whole?: string) {
  return pipeline.nodes.map((node): NodeView => {
    const version = effectiveVersionIn(slotOf(scenario, node, pipeline), isFilledByRuns(pipeline, node));
    const content = version && contentOf(version, node.name === whole);
    const facts = { revision: 0, overridden: false, ...content, ...freeze.nodes[node.name] };
    return { name: node.name, state: version ? "fresh" : "empty", ...facts };
  });
}

/**
 * Every node of each scenario, with its current state. `whole` names a node whose value is included whatever its size.
 */
export async function nodeViews(ctx: Context, scenarios: OpenScenario[], whole?: string): Promise<NodeView[][]> {
  const slotOf = await loadSlots(ctx, scenarios);
  const keys = scenarios.flatMap(({ scenario, pipeline }) =>
    scenario.frozen
      ? []
      : pipeline.nodes.flatMap((node) => {
          const { version, adjusted } = slotOf(scenario, node, pipeline) ?? {};
          return [version, adjusted].flatMap((each) => each?.result?.key ?? []);
        }),
  );
  return viewsFrom(ctx, scenarios, { slotOf, results: await resultsFor(ctx.db, keys) }, whole);
}

/** Like `nodeViews`, from rows that are already loaded. `isBrief` omits `ranWith`, which saves its queries. */
export async function viewsFrom(
  ctx: Context,
  scenarios: OpenScenario[],
  { slotOf, results, isBrief }: { slotOf: SlotOf; results: Results; isBrief?: boolean },
  whole?: string,
): Promise<NodeView[][]> {
  const validator = new Validator(ctx, "show");
  const projects = new Map<PipelineDef, ProjectState>();

  async function viewsOf(open: OpenScenario): Promise<ScenarioNodeViews> {
    const { scenario, projectDir } = open;
    const freeze = freezeOf(scenario);
    if (freeze) return { open, views: frozenViews(open, freeze, slotOf, whole), tokens: new Map() };
    const pipeline = pipelineToRun(open, slotOf);
    const project = projects.get(pipeline) ?? new ProjectState(ctx, projectDir ?? "", pipeline);
    projects.set(pipeline, project);
    const slots = pipeline.nodes.map((node) => slotOf(scenario, node, pipeline));
    const holdings = await Promise.all(
      pipeline.nodes.map((node, n) =>
        contentInfoOf(project, { ...open, pipeline }, node, slots[n], node.name === whole),
      ),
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
    // Until a run has applied new rules, their readers are reported as stale because of the rules, not a missing table.
    const unapplied = pipeline.nodes.flatMap(({ name, adjusts = "" }) =>
      tokens.has(adjusts) && !tokens.has(name) ? adjusts : [],
    );
    for (const name of unapplied) tokens.set(adjustedName(name), tokens.get(name) as string);
    const written = producers(pipeline.tasks);
    const computed = new Set(
      held.flatMap(({ node, version }) => (version?.result && written.has(node.name) ? node.name : [])),
    );

    async function validityOf({ node, version }: NodeContentInfo): Promise<Validity> {
      if (!version) return {};
      const [{ result }, task] = [version, written.get(node.name)];
      if (result && isDatabaseRows(open, node, version)) {
        const read = { inputs: (result.parts as KeyParts).inputs, atMs: version.createdAt.getTime() };
        return databaseRowsValidity(node, read, tokens, ctx.now().getTime());
      }
      if (!result || !task) return { reason: await validator.versionProblem(node, version) };
      if (!projectDir) return { reason: "its pipeline is not in the project now" };
      // The node may have been renamed since the version was created.
      const outputs = [{ ...version, node: node.name }];
      const current = {
        key: await project.key(task, withAdjustedInputs(task, tokens)),
        results: results.get(result.key),
        tables: withAdjustedInputs(task, tables),
      };
      return validator.judge(project.scope, task, { ...result, outputs }, current);
    }
    const own = await Promise.all(held.map(async (each) => [each.node.name, await validityOf(each)] as const));
    const pending = unapplied.map((name) => [adjustedName(name), { reason: `${rulesName(name)} changed` }] as const);
    const states = deriveFreshness(pipeline, new Map([...own, ...pending]), computed);
    const adjusted = held.flatMap(({ node: { adjusts }, version }) =>
      adjusts && version ? [[adjusts, version] as const] : [],
    );
    const unmatched = adjusted.flatMap(([name, version]) => {
      const names = adjustmentOf(version)?.unmatched ?? [];
      return names.length > 0 ? [[name, [unmatchedWarning(name, names)]] as [string, string[]]] : [];
    });
    const checked = new Map([
      ...tables,
      ...adjusted.map(([name, version]) => [name, { token: tokenOf(version) }] as const),
    ]);
    const warnings = await checkWarnings(validator.checker, open.pipeline, checked, computed, new Map(unmatched));
    const views = holdings.map(({ node: { name }, shown }, n): NodeView => {
      const { revision = 0, isOwn, inheritedFrom, fields, clashes } = slots[n] ?? {};
      const { state = "empty", reason, expiresAtMs, readAtMs } = states.get(name) ?? {};
      const [expiresAt, readAt] = [expiresAtMs, readAtMs].map((ms) =>
        ms === undefined ? undefined : new Date(ms).toISOString(),
      );
      return {
        name,
        state,
        reason,
        ...{ revision, isOwn, inheritedFrom, fields, clashes },
        overridden: false,
        ...shown,
        expiresAt,
        readAt,
        warnings: warnings.get(name)?.length ? warnings.get(name) : undefined,
      };
    });
    if (pipeline === open.pipeline) return { open, views, tokens };
    const byName = new Map(views.map((view) => [view.name, view]));
    const folded = open.pipeline.nodes.map((node) => {
      const slot = slotOf(scenario, node, pipeline);
      if (!slot?.rules) return byName.get(node.name) as NodeView;
      const view = foldedView(open.pipeline, node, byName, slot, scenario.id);
      const isApplied = isFilledByRuns(pipeline, node) || view.step?.state === "fresh";
      tokens.set(node.name, (isApplied && tokens.get(adjustedName(node.name))) || "unapplied");
      return view;
    });
    return { open, views: folded, tokens };
  }
  const viewed = await Promise.all(scenarios.map(viewsOf));
  if (!isBrief) await addRanWith(ctx, viewed, slotOf, whole);
  return viewed.map(({ views }) => views);
}
