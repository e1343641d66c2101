import type { Context } from "@/server/context";
import type { NodeView } from "@/server/contracts/node-resources";
import type { ScenarioSummary } from "@/server/contracts/scenario-resources";
import { viewOf } from "@/server/contracts/scenario-views";
import { fieldsOf, fieldValue, splitField } from "@/server/domain/fields";
import { nodeNamed } from "@/server/domain/graph";
import type { Json } from "@/server/domain/json";
import { plainValue } from "@/server/domain/json-text";
import type { Hashes } from "@/server/domain/key-parts";
import type { NodeDef } from "@/server/domain/node-definition";
import { rulesName } from "@/server/domain/node-definition";
import type { PipelineDef } from "@/server/domain/pipeline-definition";
import { rulesIn } from "@/server/nodes/layers";
import { adjustedFingerprint, summariesOf } from "@/server/nodes/rule-views";
import { isFilledByRuns } from "@/server/nodes/slots";
import { contentOf } from "@/server/nodes/version-content";
import type { Version } from "@/server/platform/database";
import { versionsById } from "@/server/versions/known-versions";

/**
 * A sweep's scenarios can be edited like any others. The values that the sweep gave each are those pinned by its first
 * run.
 */

type Content = Pick<NodeView, "value" | "fileName" | "rules">;

/**
 * `changed` names the inputs, fields and overrides that differ now. `contentOf` returns what a node held in the sweep.
 */
export type AsSwept = { changed: string[]; contentOf(node: string): Content };

export function inputValue(content: (node: string) => Content, input: string): Json | undefined {
  const [node, key] = splitField(input);
  const { value, rules } = content(node);
  return key === undefined ? value : rules ? rules.find(({ name }) => name === key)?.number : fieldValue(value, key);
}

function changedParts(node: NodeDef, before: Json | undefined, now: Json | undefined): string[] {
  const differs = (key: string) => JSON.stringify(fieldValue(before, key)) !== JSON.stringify(fieldValue(now, key));
  const fields = before === undefined ? [] : fieldsOf(node, now).filter(({ key }) => differs(key));
  return fields.length > 0 ? fields.map((field) => field.node.name) : [node.name];
}

function compared(pipeline: PipelineDef, scenario: ScenarioSummary, pinned: Map<string, Version>, at: Date): AsSwept {
  const views = new Map(scenario.nodes.map((view) => [view.name, view]));
  const then = (node: string): Content => {
    const [version, rules] = [pinned.get(node), pinned.get(rulesName(node))];
    const content = version ? contentOf(version) : viewOf(scenario, node);
    return { ...content, rules: rules && summariesOf(nodeNamed(pipeline, node), rulesIn(rules), scenario.id) };
  };
  const changed = pipeline.nodes.flatMap((node) => {
    const [view, version] = [views.get(node.name), pinned.get(node.name)];
    const rules = pinned.get(rulesName(node.name));
    if (rules || view?.rules) {
      const [before, now] = [then(node.name), view].map((each) => String(each?.rules?.map(({ sentence }) => sentence)));
      const isReplaced =
        version &&
        rules &&
        !isFilledByRuns(pipeline, node) &&
        adjustedFingerprint(version.fingerprint, rules.fingerprint) !== view?.fingerprint;
      return before !== now || isReplaced ? node.name : [];
    }
    const isGiven = isFilledByRuns(pipeline, node) ? view?.overridden : view?.versionId;
    // No run pins an input that is read from its path, or that no task reads.
    const isChanged = version ? version.fingerprint !== view?.fingerprint : isGiven && new Date(view?.madeAt ?? 0) > at;
    return isChanged ? changedParts(node, version && contentOf(version).value, view?.value) : [];
  });
  return { changed, contentOf: then };
}

/** In the order of `scenarios`. */
export async function asSwept(
  { db }: Context,
  pipeline: PipelineDef,
  scenarios: ScenarioSummary[],
): Promise<AsSwept[]> {
  const runs = await db.$queryRaw<{ scenarioId: string; pins: Hashes; createdAt: Date }[]>`
    SELECT DISTINCT ON ("scenarioId") "scenarioId", pins, "createdAt" FROM "Run"
    WHERE "scenarioId" = ANY(${scenarios.map(({ id }) => id)}::text[]) ORDER BY "scenarioId", seq`;
  const versions = await versionsById(db, [...new Set(runs.flatMap(({ pins }) => Object.values(pins)))]);
  const firstRuns = new Map(runs.map((run) => [run.scenarioId, run]));
  return scenarios.map((scenario) => {
    const { pins = {}, createdAt = new Date() } = firstRuns.get(scenario.id) ?? {};
    const pinned = Object.entries(pins).flatMap(([node, id]) => {
      const version = versions.get(id);
      return version ? [[node, version] as const] : [];
    });
    return compared(pipeline, scenario, new Map(pinned), createdAt);
  });
}

/** The inputs that a sweep does not vary. For a node with a swept field, these are its other fields. */
export function fixedInputs(inputs: NodeDef[], swept: string[], { contentOf: content }: AsSwept): Record<string, Json> {
  const isSwept = (name: string) => swept.some((each) => `${name}.`.startsWith(`${each}.`));
  const entries = inputs.flatMap((node): [string, Json | undefined][] => {
    const { value, fileName } = content(node.name);
    const fields = fieldsOf(node, value);
    if (fields.length > 0) return fields.map((field) => [field.node.name, plainValue(field.value)]);
    return swept.some((each) => splitField(each)[0] === node.name) ? [] : [[node.name, value ?? fileName]];
  });
  return Object.fromEntries(entries.filter(([name, value]) => value !== undefined && !isSwept(name))) as Record<
    string,
    Json
  >;
}
