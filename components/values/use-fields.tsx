import { useQuery } from "@tanstack/react-query";
import { useState } from "react";
import { api } from "@/components/api/queries";
import { Check } from "@/components/ui/fields";
import { dataKind, type NodeDef, type PipelineDef } from "@/server/domain/definition";
import { fieldsOf } from "@/server/domain/fields";
import { splitNodes } from "@/server/domain/graph";
import { type GivenValue, parseExact } from "@/server/domain/json-text";
import { defaultOf } from "@/server/domain/values";

type ValueIn = (node: NodeDef) => GivenValue | undefined;

/** What a form lists for these nodes: an object as its fields, unless `toggle` has been ticked to have it whole. */
export function useFields(nodes: NodeDef[], valueIn: ValueIn) {
  const [asJson, setAsJson] = useState(false);
  const all = nodes.map((node) => ({ node, value: valueIn(node), fields: fieldsOf(node, valueIn(node)) }));
  const inputs = all.flatMap<{ node: NodeDef; key?: string; value?: GivenValue }>(({ fields, ...whole }) =>
    fields.length > 0 && !asJson ? fields : whole,
  );
  const toggle = all.some(({ fields }) => fields.length > 0) && (
    <span className="text-soft text-xs">
      <Check label="As JSON" checked={asJson} onChange={setAsJson} />
    </span>
  );
  return { inputs, toggle };
}

/** What a new scenario would begin with. Only the server knows what a file at a node's path says. */
export function useStartingValues(pipeline: PipelineDef): ValueIn {
  const { data } = useQuery({
    queryKey: ["starting-values", pipeline.name],
    queryFn: async () => new Map(Object.entries((await api.listStartingValues({ name: pipeline.name })).values)),
    enabled: splitNodes(pipeline).inputs.some((node) => dataKind(node) === "value" && (node.path || node.approved)),
    gcTime: 0,
  });
  return (node) => {
    const text = (node.path || node.approved) && data?.get(node.name);
    return text ? parseExact(text) : defaultOf(node);
  };
}
