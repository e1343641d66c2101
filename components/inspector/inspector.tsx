import type { ReactNode } from "react";
import type { GraphContent } from "@/components/graph/facts";
import { nodeId, taskId } from "@/components/graph/structure";
import { declaredId } from "@/components/graph/use-rule-steps";
import { viewOf } from "@/server/contracts/scenario-views";
import { producers } from "@/server/domain/graph";
import { NodePanel } from "./node-panel";
import { PanelFrame } from "./panel-frame";
import { TaskPanel } from "./task-panel";

/** Without `scenarioId`, only the pipeline is shown. With `runId`, an old run's state is shown read-only. */
type Props = GraphContent & {
  scenarioId?: string;
  runId?: string;
  selected: string[];
  actions?: ReactNode;
  onClose(): void;
};

export function Inspector({ definition, nodes = [], jobs, scenarioId, runId, selected, ...frame }: Props) {
  const [id] = selected.length === 1 ? selected : [];
  const task = definition.tasks.find(({ name }) => taskId(name) === id);
  if (task) {
    const isStale = task.outputs.some((name) => viewOf({ nodes }, name).state === "stale");
    const answer = scenarioId ? { scenarioId, isStale } : undefined;
    return (
      <TaskPanel
        key={id}
        pipeline={definition.name}
        {...{ task, jobs, answer }}
        isPast={runId !== undefined}
        {...frame}
      />
    );
  }
  const node = definition.nodes.find(({ name }) => nodeId(name) === declaredId(id ?? ""));
  if (!node) return null;
  if (scenarioId)
    return (
      <NodePanel
        key={id}
        shown={{ scenarioId, runId, node, view: viewOf({ nodes }, node.name) }}
        writer={producers(definition.tasks).get(node.name)?.name}
        {...frame}
      />
    );
  const { name, fields, ...declared } = node;
  return (
    <PanelFrame title={name} {...frame}>
      <dl className="grid grid-cols-[auto_1fr] gap-x-6 gap-y-1 overflow-auto p-4">
        {Object.entries(declared).map(([key, value]) => (
          <div key={key} className="contents">
            <dt className="text-soft">{key}</dt>
            <dd>{typeof value === "string" ? value : JSON.stringify(value)}</dd>
          </div>
        ))}
      </dl>
    </PanelFrame>
  );
}
