import type { Context } from "@/server/context";
import type { NodeView } from "@/server/contracts/node-resources";
import { viewOf } from "@/server/contracts/scenario-views";
import { splitNodes } from "@/server/domain/graph";
import type { PipelineDef } from "@/server/domain/pipeline-definition";
import { hashOf } from "@/server/platform/hash";
import { dataMaskFor } from "@/server/project/secrets";

/**
 * The report's own keys that are not masked, because their text is a name or id that other parts refer to, or an image.
 */
const UNMASKED_KEYS = ["node", "type", "state", "status", "kind", "id", "png"];

/** Each string in a value, with the name of the node or key that it is under. */
function namedTexts(name: string, value: unknown): [name: string, text: string][] {
  if (typeof value === "string") return [[name, value]];
  return Object.entries(value ?? {}).flatMap(([key, each]) => namedTexts(key, each));
}

export const inputValues = (pipeline: PipelineDef, scenarios: { nodes: NodeView[] }[]) =>
  scenarios.flatMap((scenario) =>
    splitNodes(pipeline).inputs.flatMap(({ name }) => {
      const view = viewOf(scenario, name);
      return [view, view.changedTo, view.ranWith].map((each): [string, unknown] => [name, each?.value]);
    }),
  );

/**
 * A report is shared with others, so every string in it is masked, including values and cells. `inputs` are values by
 * node.
 */
export function hideSecrets<Shown>(
  ctx: Context,
  { projectDir, pipeline }: { projectDir?: string; pipeline: PipelineDef },
  inputs: [node: string, value: unknown][],
  shown: Shown,
): Shown {
  const scope = projectDir === undefined ? undefined : { settings: ctx.settings, projectDir };
  const texts = inputs.flatMap(([node, value]) => namedTexts(node, value));
  const hidden = dataMaskFor(scope, pipeline, texts);
  const names = new Set(pipeline.nodes.map(({ name }) => name));
  function walk(value: unknown, key: string, isUsers: boolean): unknown {
    if (typeof value === "string")
      return !isUsers && (UNMASKED_KEYS.includes(key) || names.has(value)) ? value : hidden(value);
    if (typeof value !== "object" || value === null) return value;
    if (Array.isArray(value)) return value.map((each) => walk(each, key, isUsers));
    const entries = Object.entries(value).map(([name, each]) => [
      isUsers ? hidden(name) : name,
      walk(each, name, isUsers || ["value", "values", "rows", "group", "plotly"].includes(name)),
    ]);
    // A value's fingerprint is a plain hash, from which a weak secret could be guessed. A keyed hash still
    // distinguishes values.
    if (!isUsers && "value" in value && "fingerprint" in value)
      entries.push(["fingerprint", hashOf([ctx.readsKey, value.fingerprint])]);
    return Object.fromEntries(entries);
  }
  return walk(shown, "", false) as Shown;
}
