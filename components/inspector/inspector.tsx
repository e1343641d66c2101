import { nodeId, taskId } from "@/components/graph/structure";
import type { ScenarioView } from "@/server/contracts/resources";
import { NodePanel } from "./node-panel";
import { TaskPanel } from "./task-panel";

type Props = { scenario: ScenarioView; selected: string; onClose(): void };

export function Inspector({ scenario, selected, onClose }: Props) {
  const node = scenario.definition.nodes.find(({ name }) => nodeId(name) === selected);
  if (node) return <NodePanel scenario={scenario} node={node} onClose={onClose} />;
  const task = scenario.definition.tasks.find(({ name }) => taskId(name) === selected);
  return task ? (
    <TaskPanel task={task} job={scenario.jobs.find((job) => job.task === task.name)} onClose={onClose} />
  ) : null;
}
