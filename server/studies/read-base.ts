import type { Context } from "@/server/context";
import { dataKind, isInDatabase, type PipelineDef } from "@/server/domain/definition";
import { Refusal } from "@/server/domain/errors";
import { type GivenValue, parseExact } from "@/server/domain/json-text";
import { defaultOf } from "@/server/domain/values";
import { newVersion } from "@/server/nodes/put-versions";
import { type Holder, isFilledByRuns, loadSlots, versionIn } from "@/server/nodes/slots";
import type { Version } from "@/server/platform/database";
import { pinSource } from "@/server/versions/sources";
import { storedText, valueDraft } from "@/server/versions/value-versions";
import { misfit } from "@/server/versions/versions";

/** What a study takes from a scenario. */
export class Base {
  /** The versions of defaults, which are not in Postgres yet. */
  readonly unstored: Version[] = [];
  private readonly versions = new Map<string, Version | undefined>();

  private constructor(
    private readonly ctx: Context,
    private readonly pipeline: PipelineDef,
    private readonly projectDir: string,
    private readonly held: Map<string, Version>,
    /** What its runs last gave, by node. */
    readonly outputs: Map<string, Version>,
  ) {}

  static async read(ctx: Context, pipeline: PipelineDef, projectDir: string, scenario: Holder): Promise<Base> {
    const slotOf = await loadSlots(ctx.db, [scenario]);
    const [held, outputs] = [new Map<string, Version>(), new Map<string, Version>()];
    for (const node of pipeline.nodes) {
      const [slot, isFilled] = [slotOf(scenario, node, pipeline), isFilledByRuns(pipeline, node)];
      const version = versionIn(slot, isFilled);
      if (version) (isFilled && !slot?.override ? outputs : held).set(node.name, version);
    }
    return new Base(ctx, pipeline, projectDir, held, outputs);
  }

  /** Whether a person has given the node its content, in place of a task, a path or a default. */
  isGiven = (name: string) => this.held.has(name);

  /** The version that a run would pin now. Undefined for a node that a task or a database fills, or that is empty. */
  async version(name: string): Promise<Version | undefined> {
    if (!this.versions.has(name)) this.versions.set(name, await this.find(name));
    return this.versions.get(name);
  }

  private async find(name: string): Promise<Version | undefined> {
    const node = this.pipeline.nodes.find((each) => each.name === name);
    const held = this.held.get(name);
    const problem = node && held && misfit(node, held);
    if (problem) throw new Refusal("invalid_value", `${problem}. Change it, then ask again.`);
    if (held || !node || isFilledByRuns(this.pipeline, node) || isInDatabase(node)) return held;
    if (node.default === undefined) return node.path ? pinSource(this.ctx, this.projectDir, node) : undefined;
    const version = newVersion(valueDraft(node, defaultOf(node)), "person");
    this.unstored.push(version);
    return version;
  }

  async value(name: string): Promise<GivenValue | undefined> {
    const node = this.pipeline.nodes.find((each) => each.name === name);
    const version = node && dataKind(node) === "value" ? await this.version(name) : undefined;
    return version && parseExact(storedText(version));
  }
}
