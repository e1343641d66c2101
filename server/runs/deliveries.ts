import type { Computation, Job, Run } from "@/server/platform/database";
import { computationLane, type Delivery } from "@/server/queue/queue";

export const copyDelivery = ({ id }: Pick<Job, "id">): Delivery => ({ lane: "copies", id, dedupe: id });

export const runDelivery = ({ id, background }: Pick<Run, "id" | "background">): Delivery => ({
  lane: "runs",
  id,
  dedupe: id,
  background,
});

export function computationDelivery({
  id,
  tries,
  notBefore,
  background,
  label,
}: Pick<Computation, "id" | "tries" | "notBefore" | "background" | "label">): Delivery {
  const delayMs = notBefore ? Math.max(0, notBefore.getTime() - Date.now()) : undefined;
  return { lane: computationLane(label), id, dedupe: `${id}-${tries}-${background}`, delayMs, background };
}
