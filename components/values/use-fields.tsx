import { useQuery } from "@tanstack/react-query";
import { useState } from "react";
import { api } from "@/components/api/queries";
import { Check } from "@/components/ui/fields";
import { fieldsOf } from "@/server/domain/fields";
import { splitNodes } from "@/server/domain/graph";
import { type GivenValue, parseExact } from "@/server/domain/json-text";
import { dataKind, type NodeDef } from "@/server/domain/node-definition";
import type { PipelineDef } from "@/server/domain/pipeline-definition";
import { defaultOf } from "@/server/domain/values";

type ValueIn = (node: NodeDef) => GivenValue | undefined;

/** The form inputs for these nodes. An object is listed as its fields, unless `toggle` is ticked to edit it whole. */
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

/** The values that a new scenario would start with. Only the server can read a file at a node's path. */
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
