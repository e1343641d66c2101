import { useQuery } from "@tanstack/react-query";
import { api } from "@/components/api/queries";
import { type Client, pathTo } from "@/server/contracts/client";

export type BreakdownRequestBody = Parameters<Client["breakDown"]>[0]["body"];

/** `contents` is any value that changes when one of the tables does. */
export const useBreakdown = (question: BreakdownRequestBody, contents: unknown, enabled = true) =>
  useQuery({
    queryKey: ["breakdown", question, contents],
    queryFn: ({ signal }) => api.breakDown({ body: question, signal }),
    staleTime: Number.POSITIVE_INFINITY,
    gcTime: 60_000,
    enabled,
  });

export const excelPath = ({ scenarios, node, measure, by, where, shared }: BreakdownRequestBody, rows?: true) =>
  pathTo("downloadBreakdown", {
    query: { id: scenarios, node, measure, by, where: where && JSON.stringify(where), shared, rows },
  });
