import { useQuery } from "@tanstack/react-query";
import clsx from "clsx";
import { Zap, ZapOff } from "lucide-react";
import { useOnline } from "@/components/api/live";
import { sparkQuery } from "@/components/api/queries";

const COLORS = { off: "text-soft", starting: "text-stale", warm: "text-done", busy: "text-running" };

export function SparkState() {
  const { data } = useQuery(sparkQuery);
  if (!useOnline() || !data) return null;
  const Icon = data.state === "off" ? ZapOff : Zap;
  const drivers = data.drivers.map(({ project, state }) => `A driver for ${project} is ${state}.`).join("\n");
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
