import { dataKind, inputNodes, type PipelineDef } from "@/server/domain/definition";

/** A node and a task may share a name. */
export const nodeId = (name: string) => `node.${name}`;
export const taskId = (name: string) => `task.${name}`;

export type Shape = "task" | "data" | "value";
export type Link = { source: string; target: string; orderOnly?: boolean };

/** All that the layout depends on, so that nothing moves when a status or a value changes. */
export type Structure = { boxes: { id: string; shape: Shape }[]; links: Link[] };

export function structureOf({ nodes, tasks }: PipelineDef): Structure {
  return {
    boxes: [
      ...nodes.map((node) => ({
        id: nodeId(node.name),
        shape: dataKind(node) === "value" ? ("value" as const) : ("data" as const),
      })),
      ...tasks.map(({ name }) => ({ id: taskId(name), shape: "task" as const })),
    ],
    links: [
      ...nodes.flatMap(({ name, bound = [], path }) =>
        path ? [] : bound.map((value) => ({ source: nodeId(value), target: nodeId(name) })),
      ),
      ...tasks.flatMap((task) => {
        const id = taskId(task.name);
        return [
          ...[
            ...new Set([
              ...inputNodes(task),
              ...nodes.flatMap(({ name, from }) => (from && task.outputs.includes(name) ? from : [])),
            ]),
          ].map((name) => ({ source: nodeId(name), target: id })),
          ...task.outputs.map((name) => ({ source: id, target: nodeId(name) })),
          ...[...new Set(task.after)].map((name) => ({ source: taskId(name), target: id, orderOnly: true })),
        ];
      }),
    ],
  };
}

/** The box itself, all that it comes from and all that comes from it. */
export function lineageOf({ links }: Structure, id: string): Set<string> {
  const reach = (from: "source" | "target", to: "source" | "target") => {
    const next = new Map<string, string[]>();
    for (const link of links) next.set(link[from], [...(next.get(link[from]) ?? []), link[to]]);
    const found = new Set([id]);
    for (const each of found) for (const neighbour of next.get(each) ?? []) found.add(neighbour);
    return found;
  };
  return new Set([...reach("source", "target"), ...reach("target", "source")]);
}
