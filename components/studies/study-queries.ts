import { infiniteQueryOptions, keepPreviousData, queryOptions } from "@tanstack/react-query";
import { api } from "@/components/api/queries";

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
