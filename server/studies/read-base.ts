import type { Context } from "@/server/context";
import { goneText } from "@/server/contracts/scenario-views";
import { Refusal } from "@/server/domain/errors";
import { nodeNamed, producers } from "@/server/domain/graph";
import { type GivenValue, parseExact } from "@/server/domain/json-text";
import { dataKind, isInDatabase, type NodeDef, rulesName } from "@/server/domain/node-definition";
import type { PipelineDef } from "@/server/domain/pipeline-definition";
import { declaredName, tableOfStep } from "@/server/domain/rule-steps";
import { defaultOf } from "@/server/domain/values";
import { isDraft, isImported, type Lineage, lineagesOf, type UsedVersion } from "@/server/nodes/lineage";
import { loadBaseSlots } from "@/server/nodes/load-slots";
import { newVersion } from "@/server/nodes/put-versions";
import type { SlotVersion } from "@/server/nodes/slots";
import { isFilledByRuns, type ScenarioRef, versionIn } from "@/server/nodes/slots";
import { rulesDraft, unstored } from "@/server/nodes/variant-slots";
import type { Result, Version } from "@/server/platform/database";
import type { Table } from "@/server/tables/table";
import { inspectSource, pinSource } from "@/server/versions/sources";
import { tableOf } from "@/server/versions/table-versions";
import { storedText, valueDraft } from "@/server/versions/value-versions";
import { intactListing, isIntact, isPointer, nodeMismatch, tokenOf } from "@/server/versions/versions";

type BaseScenario = ScenarioRef & { name?: string; pipelineId?: string; lastRunId?: string | null };

/** The inputs and results that a study takes from its base scenario. */
export class StudyBase {
  /** The versions of defaults, fields and rules, which are not in Postgres yet. */
  readonly unstored: Version[] = [];
  /** The latest outputs of the scenario's runs, by node. */
  readonly outputs = new Map<string, SlotVersion>();
  /** Present if the base is a stored result with the inputs that it was computed from: the results that led to it. */
  results?: Result[];
  private readonly held = new Map<string, SlotVersion>();
  private readonly problems = new Map<string, string>();
  private readonly versions = new Map<string, Version | undefined>();

  private constructor(
    private readonly ctx: Context,
    private readonly pipeline: PipelineDef,
    private readonly projectDir: string,
  ) {}

  /** If `answer` names an output, uses the inputs that the scenario's value of that output was computed from. */
  static async read(
    ctx: Context,
    pipeline: PipelineDef,
    projectDir: string,
    scenario: BaseScenario,
    answer?: string,
  ): Promise<StudyBase> {
    const slotOf = await loadBaseSlots(ctx, { scenario, pipeline, projectDir });
    const base = new StudyBase(ctx, pipeline, projectDir);
    for (const node of pipeline.nodes) {
      const [slot, isFilled] = [slotOf(scenario, node, pipeline), isFilledByRuns(pipeline, node)];
      const version = versionIn(slot, isFilled);
      if (version) (isFilled && !slot?.override ? base.outputs : base.held).set(node.name, version);
      if (slot?.rules) base.held.set(rulesName(node.name), slot.rules.version);
      if (slot?.problem) base.problems.set(node.name, slot.problem);
    }
    const traced = { scenario, pipeline, slotOf, from: [answer ?? ""] };
    if (isImported(base.outputs.get(answer ?? "")))
      throw new Refusal(
        "conflict",
        `${scenario.name} cannot be explained: its answers were imported, and not computed here. Run it first.`,
      );
    if (answer !== undefined && base.outputs.has(answer) && !isDraft(traced))
      await base.rewind((await lineagesOf(ctx.db, [traced]))[0] as Lineage, scenario.name ?? "");
    return base;
  }

  private async rewind({ used, beneath, results }: Lineage, scenarioName: string): Promise<void> {
    this.results = results;
    const written = producers(this.pipeline.tasks);
    const refuse = (why: string) =>
      new Refusal("conflict", `${scenarioName} cannot be explained: ${why}. Run it again to use today's.`);
    for (const [name, [first, second]] of used) {
      const parts = beneath.get(name);
      const version = parts ? parts.table : (first as UsedVersion).version;
      if (second) throw refuse(`its answer came from two different versions of ${name}`);
      if (parts && !parts.rules) throw refuse(goneText(rulesName(name)));
      if (parts?.rules) this.held.set(rulesName(name), parts.rules);
      else this.held.delete(rulesName(name));
      this.problems.delete(name);
      if (written.has(name) && version?.resultId && version.id !== this.held.get(name)?.id) this.held.delete(name);
      else if (!version || !(await isIntact(this.ctx.store, version))) throw refuse(goneText(name));
      else if (await this.isAtPath(name, version)) this.versions.set(name, version);
      else this.held.set(name, version);
    }
    // A database may have changed since, so use the stored rows. A query with parameters must run again, because it
    // differs between the mixes.
    for (const node of this.pipeline.nodes.filter(
      (each) => isInDatabase(each) && !written.has(each.name) && !each.bound,
    )) {
      const rows = this.outputs.get(node.name);
      if (rows && !this.held.has(node.name)) this.held.set(node.name, rows);
    }
  }

  /** Whether the input is still read from its path, and the path still holds this version. */
  private async isAtPath(name: string, version: Version): Promise<boolean> {
    const node = nodeNamed(this.pipeline, name);
    if (version.origin !== "source" || this.held.has(name) || !node.path) return false;
    const source = await inspectSource(this.ctx, this.projectDir, node).catch(() => undefined);
    return source !== undefined && tokenOf(source) === tokenOf(version);
  }

  ruledTables = () => [...this.held.keys()].flatMap((name) => tableOfStep(name) ?? []);

  /** Whether the node has its own content, instead of getting it from a task, a path or a default. */
  isGiven = (name: string) => this.held.has(name);

  /** The version that a run would pin now. Undefined for a node that a task or a database fills, or that is empty. */
  async version(name: string): Promise<Version | undefined> {
    if (!this.versions.has(name)) this.versions.set(name, await this.find(name));
    return this.versions.get(name);
  }

  private async find(name: string): Promise<Version | undefined> {
    const node = this.pipeline.nodes.find((each) => each.name === name);
    const table = declaredName(name);
    // A table without rules has an empty list of them.
    const held = this.held.get(name) ?? (name === rulesName(table) ? unstored(rulesDraft(table, [])) : undefined);
    if (held?.isUnstored) this.unstored.push(held);
    const problem = this.problems.get(name) ?? (node && held && nodeMismatch(node, held));
    if (problem) throw new Refusal("invalid_value", `${problem}. Change it, then ask again.`);
    if (held && isPointer(held) && !(await isIntact(this.ctx.store, held)))
      throw new Refusal("conflict", `${goneText(name)}.`);
    if (held || !node || isFilledByRuns(this.pipeline, node) || isInDatabase(node)) return held;
    if (node.default === undefined) return node.path ? pinSource(this.ctx, this.projectDir, node) : undefined;
    const version = newVersion(valueDraft(node, defaultOf(node)), "person");
    this.unstored.push(version);
    return version;
  }

  /** The table before its rules, as it is or as the last run left it. Undefined if there is none. */
  async table(name: string): Promise<{ node: NodeDef; table: Table } | undefined> {
    const node = nodeNamed(this.pipeline, name);
    const version = (await this.version(name)) ?? this.outputs.get(name);
    const listing = version?.kind === "table" && (await intactListing(this.ctx.store, version));
    return listing ? { node, table: await tableOf(this.ctx, node, listing, version) } : undefined;
  }

  async value(name: string): Promise<GivenValue | undefined> {
    const node = this.pipeline.nodes.find((each) => each.name === name);
    const version = !node || dataKind(node) === "value" ? await this.version(name) : undefined;
    return version && parseExact(storedText(version));
  }
}
