import type { StudyView } from "@/server/contracts/study-routes";
import { AMOUNT, formatWith } from "@/server/domain/display";
import type { Json } from "@/server/domain/json";
import { clipped } from "@/server/domain/wording";

export const titleIn = ({ displays }: StudyView, name: string) => displays[name]?.title ?? name;

/** Formats a value of one of the study's inputs or outputs, using its node's display settings. */
export function formatStudyValue({ displays, output }: StudyView, name: string, value: Json | undefined): string {
  if (typeof value === "number") return formatWith(value, displays[name], name === output ? AMOUNT : undefined);
  return clipped(typeof value === "string" ? value : (JSON.stringify(value) ?? ""), 30);
}
