import type { NodeView } from "@/server/contracts/node-resources";

/** Shown below a table's name in a comparison or a report. */
export function RuleSentences({ view: { rules = [] } }: { view: NodeView }) {
  return rules.map(({ name, sentence }) => (
    <span key={name} className="wrap-anywhere block whitespace-normal font-normal text-soft text-xs">
      {sentence}
    </span>
  ));
}
