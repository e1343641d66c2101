import { displayOf } from "@/server/domain/display";
import { figuresIn, isEmptyCollection } from "@/server/domain/figures";
import type { Json } from "@/server/domain/json";
import type { NodeDef } from "@/server/domain/node-definition";
import { clipped } from "@/server/domain/wording";
import { JsonTree } from "./json-tree";
import { Scalar } from "./scalar";

const MAX_SHOWN_CHARACTERS = 200_000;

export function nothingIn(node: NodeDef): string {
  if (node.format === "memory") return "Its rows are never stored: each task that reads it builds them.";
  return node.whenEmpty ?? (node.type === "table" ? "It has no rows." : "It holds nothing.");
}

export function ValueView({ node, value }: { node: NodeDef; value: Json }) {
  if (isEmptyCollection(value)) return <p className="py-1 text-sm">{nothingIn(node)}</p>;
  const figures = figuresIn(value);
  if (figures) {
    return (
      <dl className="flex flex-wrap gap-x-9 gap-y-2">
        {figures.map(([label, figure]) => (
          <div key={label}>
            <dt className="text-soft text-xs">{displayOf(node, label).title}</dt>
            <dd className="font-semibold text-xl">
              <Scalar value={figure} display={displayOf(node, label)} />
            </dd>
          </div>
        ))}
      </dl>
    );
  }
  if (typeof value === "object" && value !== null) return <JsonTree value={value} />;
  const text = String(value);
  if (text.length <= 40 && !text.includes("\n")) {
    return (
      <p className="font-semibold text-xl">
        <Scalar value={value} display={node} />
      </p>
    );
  }
  return <pre className="wrap-anywhere whitespace-pre-wrap text-xs">{clipped(text, MAX_SHOWN_CHARACTERS)}</pre>;
}
