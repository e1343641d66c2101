import { useQuery } from "@tanstack/react-query";
import clsx from "clsx";
import { Zap, ZapOff } from "lucide-react";
import { useOnline } from "@/components/api/live";
import { api, sparkQuery } from "@/components/api/queries";
import { labelOf } from "@/server/domain/display";
import { usesSpark } from "@/server/domain/task-definition";
import { usePipelineInView } from "./pipeline-in-view";

const COLORS = { off: "text-soft", starting: "text-stale", warm: "text-done", busy: "text-running" };

/**
 * Shows whether the pipeline in view has a driver or, on a page about no single pipeline, whether any driver exists.
 */
export function SparkState() {
  const pipeline = usePipelineInView();
  const { data } = useQuery({
    queryKey: [...sparkQuery.queryKey, pipeline?.name],
    queryFn: () => api.getSpark({ query: { pipeline: pipeline?.name } }),
  });
  if (!useOnline() || !data || (pipeline && !pipeline.tasks.some(usesSpark))) return null;
  const Icon = data.state === "off" ? ZapOff : Zap;
  const drivers = data.drivers
    .map(({ project, state }) => `A driver for ${pipeline ? labelOf(pipeline) : project} is ${state}.`)
    .join("\n");
  return (
    <span
      title={drivers || "It starts when a task needs it."}
      className={clsx("flex items-center gap-1 whitespace-nowrap", COLORS[data.state])}
    >
      <Icon size={14} aria-hidden />
      <span className="max-sm:sr-only">Spark is {data.state}</span>
    </span>
  );
}
