import { infiniteQueryOptions, keepPreviousData, queryOptions } from "@tanstack/react-query";
import { api } from "@/components/api/queries";
import type { StudyView } from "@/server/contracts/study-routes";
import type { Json } from "@/server/domain/definition";
import { formatWith } from "@/server/domain/display";
import { clipped } from "@/server/domain/wording";

export const studyQuery = (id: string) =>
  queryOptions({ queryKey: ["study", id], queryFn: () => api.getStudy({ id }), gcTime: 0 });

export const pictureQuery = (id: string) =>
  queryOptions({
    queryKey: ["study", id, "picture"],
    queryFn: () => api.getStudyPicture({ id }),
    placeholderData: keepPreviousData,
  });

export const studiesQuery = infiniteQueryOptions({
  queryKey: ["studies"],
  queryFn: ({ pageParam }) => api.listStudies({ query: { cursor: pageParam } }),
  initialPageParam: undefined as number | undefined,
  getNextPageParam: ({ nextCursor }) => (nextCursor ? Number(nextCursor) : undefined),
});

export const titleIn = ({ displays }: StudyView, name: string) => displays[name]?.title ?? name;

/** A value of one of the study's inputs or outputs, as its node is to be shown. */
export function shownIn({ displays }: StudyView, name: string, value: Json | undefined): string {
  if (typeof value === "number") return formatWith(value, displays[name]);
  return clipped(typeof value === "string" ? value : (JSON.stringify(value) ?? ""), 30);
}
