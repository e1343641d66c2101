import { durationMs } from "./duration";
import { databaseInputs, nodeNamed, splitNodes } from "./graph";
import type { Hashes } from "./key-parts";
import type { NodeDef } from "./node-definition";
import type { PipelineDef } from "./pipeline-definition";
import type { NodeState } from "./status";
import { inputNodes, supplierOf, type TaskDef } from "./task-definition";
import { listed } from "./wording";

/** `reason` says why something is no longer valid. `readAtMs` is when it was read from a database, if it was. */
export type Validity = { reason?: string; expiresAtMs?: number; readAtMs?: number };

export type Freshness = Validity & { state: NodeState };

type Lifetime = { text: string; ms: number };

function lifetimeOfNode({ validity: text }: NodeDef): Lifetime | undefined {
  const ms = durationMs(text);
  return text && ms ? { text, ms } : undefined;
}

/** A result is valid for the shortest `validity` among its task's outputs and the databases that the task read. */
export function lifetimeOf(pipeline: PipelineDef, task: TaskDef): Lifetime | undefined {
  return [...task.outputs.map((name) => nodeNamed(pipeline, name)), ...databaseInputs(pipeline, task)]
    .flatMap((node) => lifetimeOfNode(node) ?? [])
    .sort((a, b) => a.ms - b.ms)[0];
}

export function expiry(subject: string, lifetime: Lifetime | undefined, sinceMs: number, nowMs: number): Validity {
  if (!lifetime) return {};
  const expiresAtMs = sinceMs + lifetime.ms;
  return nowMs > expiresAtMs
    ? { reason: `${subject} has expired (it is valid for ${lifetime.text})` }
    : { expiresAtMs };
}

/**
 * The validity of the rows that a task last read from a database, which are kept only for viewing. Old rows make
 * nothing else stale: each task reads the database itself, and its own result determines whether it must read again.
 */
export function databaseRowsValidity(
  node: NodeDef,
  read: { inputs: Hashes; atMs: number },
  tokens: ReadonlyMap<string, string>,
  nowMs: number,
): Validity {
  const { name, bound = [] } = node;
  const changed = [...bound, name].find((each) => read.inputs[each] !== tokens.get(each));
  const reason = changed === name ? `the definition of ${name} changed` : `${changed} changed`;
  return { ...(changed ? { reason } : expiry(name, lifetimeOfNode(node), read.atMs, nowMs)), readAtMs: read.atMs };
}

const MAX_NAMED_CAUSES = 5;

function upstreamClause(nodes: string[], causes: string[]): string {
  const hidden = causes.length - MAX_NAMED_CAUSES;
  const named = [...causes.slice(0, MAX_NAMED_CAUSES), ...(hidden > 0 ? [`and ${hidden} more`] : [])];
  return `${listed(nodes)} ${nodes.length > 1 ? "are" : "is"} stale: ${named.join("; ")}`;
}

/** The causes in a stale node's reason that concern the node itself, without those inherited from upstream. */
export const directCauses = (reason: string) =>
  reason
    .replace(/(^|; )[^;]* (is|are) stale: .*/s, "")
    .split("; ")
    .filter(Boolean);

/**
 * Propagates staleness down the graph. `own` holds the validity of each non-empty node, ignoring its inputs. `computed`
 * names the nodes that hold a task's result, which are stale if any input of that task is.
 */
export function deriveFreshness(
  pipeline: PipelineDef,
  own: ReadonlyMap<string, Validity>,
  computed: ReadonlySet<string>,
): Map<string, Freshness> {
  const states = new Map<string, Freshness>();
  /** The root causes for each stale node, so that a reason stays short at the end of a long chain. */
  const causes = new Map<string, string[]>();

  function stateOf(name: string, inputs: string[]): Freshness {
    const validity = own.get(name);
    if (!validity) return { state: "empty" };
    const direct = validity.reason?.split("; ") ?? [];
    const upstream = [...new Set(inputs)].filter((input) =>
      causes.get(input)?.some((cause) => !direct.includes(cause)),
    );
    const inherited = [...new Set(upstream.flatMap((input) => causes.get(input) ?? []))].filter(
      (cause) => !direct.includes(cause),
    );
    if (!validity.reason && inherited.length === 0) return { state: "fresh", ...validity };
    if (computed.has(name) || validity.readAtMs === undefined) causes.set(name, [...direct, ...inherited]);
    const clauses = upstream.length > 0 ? [...direct, upstreamClause(upstream, inherited)] : direct;
    return { state: "stale", reason: clauses.join("; "), readAtMs: validity.readAtMs };
  }

  for (const { name } of splitNodes(pipeline).inputs) states.set(name, stateOf(name, []));
  for (const task of pipeline.tasks) {
    const databases = databaseInputs(pipeline, task).map((node) => node.name);
    for (const name of task.outputs) {
      const inputs = computed.has(name) ? inputNodes(task).map((input) => supplierOf(task, input)) : [];
      const times = inputs.flatMap(
        (input) => (databases.includes(input) ? own.get(name) : states.get(input))?.readAtMs ?? [],
      );
      states.set(name, { ...stateOf(name, inputs), readAtMs: times.length > 0 ? Math.min(...times) : undefined });
    }
  }
  return states;
}
