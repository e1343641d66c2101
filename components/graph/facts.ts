import { nodeStatus, type StatusName } from "@/components/ui/status";
import { nodeSummary } from "@/components/values/format";
import type { NodeView } from "@/server/contracts/node-resources";
import type { JobView } from "@/server/contracts/run-resources";
import { labelOf } from "@/server/domain/display";
import { producers } from "@/server/domain/graph";
import { dataKind, isInCatalog } from "@/server/domain/node-definition";
import type { PipelineDef } from "@/server/domain/pipeline-definition";
import { usesSpark } from "@/server/domain/task-definition";
import { counted } from "@/server/domain/wording";
import { groupId, nodeId, taskId } from "./structure";

/** A pipeline alone, with a scenario's or a run's state, or with whether each node differs between two scenarios. */
export type GraphContent = {
  definition: PipelineDef;
  nodes?: NodeView[];
  jobs?: JobView[];
  differences?: ReadonlyMap<string, boolean | undefined>;
};

export type BoxKind =
  "spark" | "function" | "group" | "table" | "database" | "file" | "model" | "object" | "figure" | "input" | "value";

/** What one box shows. It holds only primitives and a job with stable identity, so that a box can detect changes. */
export type BoxFacts = {
  kind: BoxKind;
  label: string;
  status?: StatusName;
  detail?: string;
  reason?: string;
  job?: JobView;
};

const MOST_TELLING: StatusName[] = [
  "failed",
  "running",
  "queued",
  "blocked",
  "canceled",
  "abandoned",
  "idle",
  "completed",
  "skipped",
];

export function factsOf({ definition, nodes, jobs, differences }: GraphContent): Map<string, BoxFacts> {
  const written = producers(definition.tasks);
  const views = new Map(nodes?.map((view) => [view.name, view]));
  const newest = new Map(jobs?.map((job) => [job.task, job]));
  const facts = new Map<string, BoxFacts>();
  for (const node of definition.nodes) {
    const view = views.get(node.name);
    const isInput = !written.has(node.name);
    const differs = differences?.get(node.name);
    const status = differs === undefined ? view && nodeStatus(view) : differs ? "differs" : "same";
    const kind =
      node.type === "model" || node.type === "object" || node.type === "figure"
        ? node.type
        : isInCatalog(node)
          ? "database"
          : dataKind(node) === "value" && isInput
            ? "input"
            : dataKind(node);
    const content = view && (node.adjusts ? counted(view.rules?.length ?? 0, "rule") : nodeSummary(node, view));
    const detail = view?.state === "stale" ? view.reason : (content ?? node.format ?? node.type);
    facts.set(nodeId(node.name), {
      kind,
      label: labelOf(node),
      status: status === "fresh" && view?.warnings ? "warned" : isInput && status === "fresh" ? undefined : status,
      detail: differences ? undefined : detail,
      reason: view?.reason ?? view?.warnings?.join("\n"),
    });
  }
  for (const task of definition.tasks) {
    const job = newest.get(task.name);
    facts.set(taskId(task.name), {
      kind: usesSpark(task) ? "spark" : "function",
      label: labelOf(task),
      status: jobs && (job?.status ?? "idle"),
      detail: jobs ? undefined : task.kind,
      reason: job?.error?.message,
      job,
    });
  }
  for (const group of new Set(definition.tasks.flatMap((task) => task.group ?? []))) {
    const members = definition.tasks
      .filter((task) => task.group === group)
      .map(({ name }) => facts.get(taskId(name))?.status);
    facts.set(groupId(group), {
      kind: "group",
      label: group,
      status: MOST_TELLING.find((status) => members.includes(status)),
      detail: counted(members.length, "task"),
      reason: "Click to unfold it",
    });
  }
  return facts;
}
