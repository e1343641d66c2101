import type { Context } from "@/server/context";
import type { PipelineDef } from "@/server/domain/definition";
import { HIDDEN, secretsOf, withoutSecrets } from "@/server/domain/secret-text";
import { maskFor } from "@/server/project/secrets";

/** Keys of the report's own, under which a text is a name or an id that others refer to, or a picture. */
const KEPT = ["node", "type", "state", "status", "kind", "id", "png"];

/** A report is passed on, so each text in it is masked like a log, values and cells too. `inputs` are values by node. */
export function hideSecrets<Shown>(
  ctx: Context,
  { projectDir, pipeline }: { projectDir?: string; pipeline: PipelineDef },
  inputs: [node: string, value: unknown][],
  shown: Shown,
): Shown {
  const mask = projectDir === undefined ? undefined : maskFor({ settings: ctx.settings, projectDir }, pipeline);
  const secrets = new Set<string>();
  function collect(name: string, value: unknown): void {
    if (typeof value === "string") for (const each of secretsOf(name, value)) secrets.add(each);
    else for (const [key, each] of Object.entries(value ?? {})) collect(key, each);
  }
  for (const [node, value] of inputs) collect(node, value);
  const known = [...secrets].filter(({ length }) => length >= 4);
  const hidden = (text: string) =>
    known.reduce((rest, secret) => rest.replaceAll(secret, HIDDEN), withoutSecrets(mask?.(text) ?? text));
  const names = new Set(pipeline.nodes.map(({ name }) => name));
  function walk(value: unknown, key: string, isUsers: boolean): unknown {
    if (typeof value === "string") return !isUsers && (KEPT.includes(key) || names.has(value)) ? value : hidden(value);
    if (typeof value !== "object" || value === null) return value;
    if (Array.isArray(value)) return value.map((each) => walk(each, key, isUsers));
    const entries = Object.entries(value).map(([name, each]) => [
      isUsers ? hidden(name) : name,
      walk(each, name, isUsers || ["value", "values", "rows", "plotly"].includes(name)),
    ]);
    return Object.fromEntries(entries);
  }
  return walk(shown, "", false) as Shown;
}
