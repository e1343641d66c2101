import { Refusal } from "@/server/domain/errors";
import { nodeNamed } from "@/server/domain/graph";
import { type Measure, measuredValue } from "@/server/domain/study";
import { isLargeInteger } from "@/server/domain/values";
import { clipped } from "@/server/domain/wording";
import type { Version } from "@/server/platform/database";
import { hashOf } from "@/server/platform/hash";
import { type ColumnSum, sumColumn } from "@/server/studies/measures";
import { tableOf } from "@/server/versions/table-versions";
import { storedValue } from "@/server/versions/value-versions";
import { intactListing, isDropped, tokenOf, type VersionDraft } from "@/server/versions/versions";
import type { StudyScope } from "./study-scope";

/** A measure's value in one trial, or the reason why it has none. */
type MeasureValue = ColumnSum | string;

const idOf = ({ key, sum }: Measure) => hashOf([key, sum]);

/** Reads a study's measures from the trials' nodes. Each table is summed only once. */
export class TrialMeasures {
  private readonly sums = new Map<string, Promise<MeasureValue>>();

  constructor(private readonly scope: StudyScope) {}

  private of = (node: string) => this.scope.study.design.measures.filter((measure) => measure.node === node);

  /** Part of the key of a result whose tables are dropped, since only these sums of the tables remain. */
  tokenFor = (nodes: string[]) => hashOf(nodes.map((node) => this.of(node).map(idOf)));

  private async sum(version: Version, measure: Measure): Promise<MeasureValue> {
    if (isDropped(version)) return JSON.parse(version.value ?? "{}")[idOf(measure)];
    const { ctx, pipeline } = this.scope;
    const [node, listing] = [nodeNamed(pipeline, measure.node), await intactListing(ctx.store, version)];
    if (!listing) throw new Refusal("missing_input", `The files of ${node.name} are missing or damaged.`);
    return sumColumn(node, await tableOf(ctx, node, listing, version), measure).catch((error) =>
      error instanceof Refusal ? error.message : Promise.reject(error),
    );
  }

  async read(version: Version | undefined, measure: Measure): Promise<MeasureValue> {
    if (version && measure.sum) {
      const id = `${tokenOf(version)} ${idOf(measure)}`;
      if (!this.sums.has(id)) this.sums.set(id, this.sum(version, measure));
      return this.sums.get(id) as Promise<MeasureValue>;
    }
    const value = version?.value ? measuredValue(storedValue(version), measure) : undefined;
    if (typeof value === "number" || isLargeInteger(value)) return { total: Number(value) };
    return `${measure.label} is not a number: it is ${value === undefined ? "missing" : clipped(JSON.stringify(value), 60)}.`;
  }

  /** The draft that is stored in place of a trial's table or object. */
  async dropped(version: Version): Promise<VersionDraft> {
    const sums = [];
    for (const measure of this.of(version.node)) sums.push([idOf(measure), await this.read(version, measure)]);
    const value = JSON.stringify(Object.fromEntries(sums));
    return { node: version.node, kind: "value", fingerprint: tokenOf(version), value, schema: { isDropped: true } };
  }
}
