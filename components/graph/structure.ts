import { groupBy } from "@/server/domain/group-by";
import { dataKind } from "@/server/domain/node-definition";
import type { PipelineDef } from "@/server/domain/pipeline-definition";
import { inputNodes, supplierOf } from "@/server/domain/task-definition";

/** A node and a task may share a name. */
export const nodeId = (name: string) => `node.${name}`;
export const taskId = (name: string) => `task.${name}`;
export const groupId = (name: string) => `group.${name}`;

export type BoxShape = "task" | "data" | "value";
export type Link = { source: string; target: string; orderOnly?: boolean };

/** Everything that the layout depends on, so that nothing moves when a status or a value changes. */
export type Structure = { boxes: { id: string; shape: BoxShape }[]; links: Link[] };

function linksOf({ nodes, tasks }: PipelineDef): Link[] {
  const originals = new Map(nodes.map(({ name, from }) => [name, from]));
  const bound = nodes.flatMap(({ name, bound = [], path }) =>
    path ? [] : bound.map((value) => ({ source: nodeId(value), target: nodeId(name) })),
  );
  return bound.concat(
    tasks.flatMap((task) => [
      ...[
        ...inputNodes(task).map((name) => supplierOf(task, name)),
        ...task.outputs.flatMap((name) => originals.get(name) ?? []),
      ].map((name) => ({
        source: nodeId(name),
        target: taskId(task.name),
      })),
      ...task.outputs.map((name) => ({ source: taskId(task.name), target: nodeId(name) })),
      ...task.after.map((name) => ({ source: taskId(name), target: taskId(task.name), orderOnly: true })),
    ]),
  );
}

/** A folded group replaces its tasks and the nodes that only pass between them. Its external links are kept. */
export function structureOf(pipeline: PipelineDef, folded: string[] = []): Structure {
  const links = linksOf(pipeline);
  const inside = new Map(
    pipeline.tasks.flatMap(({ name, group }) =>
      group && folded.includes(group) ? [[taskId(name), groupId(group)] as const] : [],
    ),
  );
  for (const { source, target } of links.filter((link) => inside.has(link.source) && link.target.startsWith("node."))) {
    const readers = links.filter((link) => link.source === target);
    if (readers.length > 0 && readers.every((link) => inside.get(link.target) === inside.get(source)))
      inside.set(target, inside.get(source) as string);
  }
  const shown = (id: string) => inside.get(id) ?? id;
  const boxes: Structure["boxes"] = [
    ...pipeline.nodes
      .filter(({ name }) => !inside.has(nodeId(name)))
      .map((node) => ({
        id: nodeId(node.name),
        shape: dataKind(node) === "value" ? ("value" as const) : ("data" as const),
      })),
    ...[...new Set(pipeline.tasks.map(({ name }) => shown(taskId(name))))].map((id) => ({
      id,
      shape: "task" as const,
    })),
  ];
  const moved = links
    .map((link) => ({ ...link, source: shown(link.source), target: shown(link.target) }))
    .filter(({ source, target }) => source !== target);
  return { boxes, links: [...new Map(moved.map((link) => [`${link.source}>${link.target}`, link])).values()] };
}

/** The box itself, and everything upstream and downstream of it. */
export function lineageOf({ links }: Structure, id: string): Set<string> {
  const reach = (from: "source" | "target", to: "source" | "target") => {
    const leaving = groupBy(links, (link) => link[from]);
    const found = new Set([id]);
    for (const each of found) for (const link of leaving.get(each) ?? []) found.add(link[to]);
    return found;
  };
  return new Set([...reach("source", "target"), ...reach("target", "source")]);
}
