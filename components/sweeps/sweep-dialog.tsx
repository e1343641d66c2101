import { useRouter } from "next/navigation";
import { useState } from "react";
import { api } from "@/components/api/queries";
import { ruleInputs } from "@/components/rules/rule-inputs";
import { ActionDialog } from "@/components/ui/dialog";
import { Check, TextField } from "@/components/ui/fields";
import { ErrorText } from "@/components/ui/notices";
import { exactValue } from "@/components/values/node-content";
import { useFields, useStartingValues } from "@/components/values/use-fields";
import { textOf } from "@/components/values/value-field";
import type { ScenarioSummary } from "@/server/contracts/scenario-resources";
import { viewOf } from "@/server/contracts/scenario-views";
import { labelOf } from "@/server/domain/display";
import { messageOf } from "@/server/domain/errors";
import { splitNodes } from "@/server/domain/graph";
import type { Json } from "@/server/domain/json";
import { type GivenValue, plainValue } from "@/server/domain/json-text";
import { dataKind, type NodeDef } from "@/server/domain/node-definition";
import { numberToText } from "@/server/domain/number-text";
import type { PipelineDef } from "@/server/domain/pipeline-definition";
import { MAX_SWEEP, valuesFromText } from "@/server/domain/sweep-values";
import { clipped, counted } from "@/server/domain/wording";

const HINTS: Partial<Record<NodeDef["type"], string>> = {
  number: "Values separated by commas, or a range such as 0..1:0.25",
  integer: "Values separated by commas, or a range such as 10..50:10",
  date: "Dates separated by commas, or a range such as 2024-01-01..2024-03-31:7",
};

function valuesIn(node: NodeDef, given: string | Json[]): GivenValue[] | string {
  if (given.length === 0) return `${labelOf(node)} needs a value.`;
  try {
    return typeof given === "string" ? valuesFromText(node, given) : given;
  } catch (error) {
    return messageOf(error);
  }
}

const MAX_LISTED = 12;

/** Once there are values, lists them as they were parsed, so that a misread comma is visible before the run. */
function hintFor(node: NodeDef, values: GivenValue[] | string | undefined): string {
  if (!Array.isArray(values)) return HINTS[node.type] ?? "Values separated by commas";
  const texts = values.map((value) =>
    typeof value === "number" ? numberToText(value, node) : clipped(textOf(node, value), 40),
  );
  const shown = texts.length > MAX_LISTED ? [...texts.slice(0, MAX_LISTED - 2), "…", texts.at(-1)] : texts;
  return `${counted(values.length, "value")}: ${shown.join(" · ")}`;
}

/** `base` provides the inputs that are not varied. Without it, they take their defaults. */
export function SweepDialog({
  pipeline,
  base,
  onClose,
}: {
  pipeline: PipelineDef;
  base?: ScenarioSummary;
  onClose(): void;
}) {
  const router = useRouter();
  const [given, setGiven] = useState<Record<string, string | Json[]>>({});
  const starting = useStartingValues(pipeline);
  const { inputs: values, toggle } = useFields(
    splitNodes(pipeline).inputs.filter(
      (node) => dataKind(node) === "value" && (node.scope ?? "scenario") === "scenario",
    ),
    (node) => (base ? exactValue(viewOf(base, node.name)) : starting(node)),
  );
  const inputs = [...values, ...ruleInputs(base?.nodes)];
  const read = inputs.flatMap(({ node }) =>
    node.name in given ? [[node.name, valuesIn(node, given[node.name] ?? "")] as const] : [],
  );
  const problem = read.map(([, list]) => list).find((list) => typeof list === "string");
  const count = problem ? 0 : read.reduce((product, [, list]) => product * list.length, 1);
  const start = async () => {
    const { id } = await api.createSweep({
      body: {
        pipeline: pipeline.name,
        base: base?.id,
        values: Object.fromEntries(read) as Record<string, GivenValue[]>,
      },
    });
    router.push(`/sweeps/${id}`);
  };
  return (
    <ActionDialog
      title={`Sweep: ${base?.name ?? labelOf(pipeline)}`}
      description="Pick several values for any input. Each combination becomes a scenario, and work that they share runs once."
      verb={`Run ${counted(count, "scenario")}`}
      unavailable={
        problem ?? (count < 2 ? "Pick more than one value for some input" : count > MAX_SWEEP && "That is too many")
      }
      act={start}
      onClose={onClose}
    >
      {inputs.length === 0 && <p>This pipeline has no input that a scenario could vary.</p>}
      {inputs.map(({ node, value }) => {
        const usual = value === undefined ? undefined : plainValue(value);
        const choices = node.choices ?? (node.type === "boolean" ? [true, false] : undefined);
        const set = (next: string | Json[]) => setGiven({ ...given, [node.name]: next });
        if (!choices)
          return (
            <TextField
              key={node.name}
              label={labelOf(node)}
              hint={hintFor(node, read.find(([name]) => name === node.name)?.[1])}
              value={String(given[node.name] ?? textOf(node, value))}
              onChange={set}
            />
          );
        const picked =
          (given[node.name] as Json[] | undefined) ??
          choices.filter((choice) => textOf(node, choice) === textOf(node, usual));
        return (
          <fieldset key={node.name} className="flex flex-wrap gap-x-4">
            <legend className="font-medium">{labelOf(node)}</legend>
            {choices.map((choice) => (
              <Check
                key={textOf(node, choice)}
                label={textOf(node, choice)}
                checked={picked.includes(choice)}
                onChange={(isOn) => set(choices.filter((each) => (each === choice ? isOn : picked.includes(each))))}
              />
            ))}
            <button
              type="button"
              className="link min-h-6"
              aria-label={`All of ${labelOf(node)}`}
              onClick={() => set(choices)}
            >
              all
            </button>
          </fieldset>
        );
      })}
      {toggle}
      <ErrorText error={problem} />
      <p className={count > MAX_SWEEP ? "text-failed" : "text-soft"}>
        A sweep may have {counted(MAX_SWEEP, "scenario")}.
      </p>
    </ActionDialog>
  );
}
