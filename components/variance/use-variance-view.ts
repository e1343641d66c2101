import { z } from "zod";
import { useUrlParam } from "@/components/ui/use-url-param";

const cell = z.union([z.string(), z.number(), z.boolean(), z.null()]);

/** `path` has the groups that were opened, outermost first. */
const view = z.object({
  measure: z.string().optional(),
  by: z.array(z.string()).optional(),
  path: z.array(z.tuple([z.string(), cell])).default([]),
  shared: z.array(z.string()).default([]),
  showsRows: z.boolean().optional(),
});

export type VarianceView = z.output<typeof view>;

function viewIn(text = "{}"): VarianceView {
  try {
    return view.parse(JSON.parse(text));
  } catch {
    return view.parse({});
  }
}

/** The view settings of a node's variance table, stored in the URL. */
export function useVarianceView(node: string): [VarianceView, (change: Partial<VarianceView>) => void] {
  const [text, setText] = useUrlParam(`variance.${node}`);
  const current = viewIn(text);
  return [current, (change) => setText(JSON.stringify({ ...current, ...change }))];
}
