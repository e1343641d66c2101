import { keepPreviousData, useQuery } from "@tanstack/react-query";
import { useRouter } from "next/navigation";
import { useState } from "react";
import { api } from "@/components/api/queries";
import { ruleInputs } from "@/components/rules/rule-inputs";
import { ScenarioPicker } from "@/components/scenario/scenario-picker";
import { ActionDialog } from "@/components/ui/dialog";
import { Choice } from "@/components/ui/fields";
import { ErrorText } from "@/components/ui/notices";
import { exactValue } from "@/components/values/node-content";
import { useFields } from "@/components/values/use-fields";
import type { ScenarioView } from "@/server/contracts/scenario-resources";
import { viewOf } from "@/server/contracts/scenario-views";
import type { StudyPlan, StudyRequest } from "@/server/contracts/study-routes";
import { formatDuration } from "@/server/domain/duration";
import { messageOf } from "@/server/domain/errors";
import { splitNodes } from "@/server/domain/graph";
import { plainValue, stringifyExact } from "@/server/domain/json-text";
import { dataKind, type NodeDef } from "@/server/domain/node-definition";
import { isNumeric, type StudyKind } from "@/server/domain/study";
import { counted, listed } from "@/server/domain/wording";
import { numbersOf } from "./numbers";
import { formatOf, requestOf, type StudyFormValues } from "./study-request";
import { columnOptions, withDefaults } from "./table-defaults";
import { CorrelationFields, TableFields } from "./table-fields";
import { InlineNumber, suggestedVariation, type Variation, VariedInput } from "./varied-input";

const QUESTIONS: Record<StudyKind, string> = {
  tornado: "Which input matters most?",
  simulate: "What might happen?",
  sensitivity: "Which inputs drive the spread?",
  seek: "Which value reaches a target?",
  optimize: "What is best?",
  explain: "Why does another scenario differ?",
  backtest: "How accurate has the forecast been?",
};

function planText({ trials, once, each, likelyMs }: StudyPlan): string {
  const shared = once.length > 0 ? ` ${listed(once)} will run only once, or be reused.` : "";
  const own = each.length > 0 ? ` Each trial runs ${listed(each)}.` : " No input that is varied leads to this output.";
  const time =
    likelyMs === undefined
      ? "The time cannot be estimated until each of these tasks has run."
      : `Likely time: ${formatDuration(likelyMs)}.`;
  return `Up to ${counted(trials, "trial")}.${shared}${own} ${time}`;
}

export function StudyDialog({ scenario, onClose }: { scenario: ScenarioView; onClose(): void }) {
  const router = useRouter();
  const { definition: pipeline } = scenario;
  const { data: { items: tables = [] } = {} } = useQuery({
    queryKey: ["study-tables", scenario.id],
    queryFn: ({ signal }) => api.listStudyTables({ id: scenario.id, signal }),
    gcTime: 0,
  });
  const columns = columnOptions(pipeline, tables);
  const numbers = [...numbersOf(pipeline, scenario), ...columns];
  const { inputs, toggle } = useFields(
    splitNodes(pipeline).inputs.filter((node) => dataKind(node) === "value"),
    ({ name }) => exactValue(viewOf(scenario, name)),
  );
  const [kind, setKind] = useState<StudyKind>("tornado");
  const [changed, setChanged] = useState(new Map<string, Variation>());
  const ofRules = ruleInputs(scenario.nodes);
  const suggested = [...inputs, ...ofRules].map((input) => {
    const { node, value: exact } = input;
    const value = exact === undefined ? undefined : plainValue(exact);
    // A field such as a seed takes only whole numbers, and a study draws whole numbers if its range is whole.
    const isWhole =
      node.type === "number" &&
      node.name.includes(".") &&
      Number.isInteger(exact) &&
      !ofRules.some((each) => each === input);
    const like: NodeDef = isWhole ? { ...node, type: "integer" } : node;
    return { node, like, value, variation: suggestedVariation(like, value) };
  });
  // A target has a unique solution only if a single input varies.
  const sought =
    suggested.find(({ node }) => isNumeric(node) && !node.choices) ?? suggested.find(({ variation }) => variation.isOn);
  const rows = suggested.map((row) => ({
    ...row,
    variation:
      changed.get(row.node.name) ?? (kind === "seek" ? { ...row.variation, isOn: row === sought } : row.variation),
  }));
  const [own, setOwn] = useState<StudyFormValues>({ goal: "max" });
  const typed = withDefaults(pipeline, tables, kind, own, numbers[0]?.[0]);
  const change = (part: StudyFormValues) => setOwn({ ...own, ...part });
  const field = (key: Exclude<keyof StudyFormValues, "by" | "pairs">) => ({
    value: typed[key],
    onChange: (value?: string) => change({ [key]: value }),
  });
  const unitOf = (output?: string) => output && formatOf(pipeline, output).unit;
  let [body, problem]: [StudyRequest?, string?] = [];
  try {
    body = requestOf(scenario, kind, typed, rows);
  } catch (error) {
    problem = messageOf(error);
  }
  const plan = useQuery({
    queryKey: ["study-plan", stringifyExact(body ?? null)],
    queryFn: ({ signal }) => api.planStudy({ body: body as StudyRequest, signal }),
    enabled: body !== undefined,
    placeholderData: keepPreviousData,
    gcTime: 0,
  });
  problem ??= plan.error?.message;
  return (
    <ActionDialog
      wide
      title={`Ask about ${scenario.name}`}
      description="Rookery tries the values that the question needs. The scenario stays as it is, and supplies every input that is not varied."
      verb="Ask"
      needs="editor"
      unavailable={problem}
      act={async () => router.push(`/studies/${(await api.createStudy({ body: body as StudyRequest })).id}`)}
      onClose={onClose}
    >
      <fieldset aria-label="Question" className="grid gap-1.5 sm:grid-cols-3">
        {Object.entries(QUESTIONS).map(([name, question]) => (
          <label
            key={name}
            className="flex cursor-pointer items-center gap-2 rounded-md border p-2 has-checked:border-accent has-checked:bg-accent/8"
          >
            <input
              type="radio"
              name="kind"
              checked={kind === name}
              onChange={() => {
                setKind(name as StudyKind);
                change({ by: undefined });
              }}
            />
            {question}
          </label>
        ))}
      </fieldset>
      <div className="flex flex-wrap items-center gap-x-3 gap-y-1.5">
        {kind === "optimize" ? (
          <Choice
            label="Goal"
            options={[
              ["max", "The highest"],
              ["min", "The lowest"],
            ]}
            {...field("goal")}
          />
        ) : (
          "About"
        )}
        <Choice label="Output" options={kind === "backtest" ? columns : numbers} {...field("output")} />
        {kind === "seek" && !typed.targetScenario && (
          <InlineNumber label="should be" unit={unitOf(typed.output)} {...field("target")} />
        )}
        {kind === "seek" && (
          <>
            {typed.targetScenario ? "should be as in" : "or as in"}
            <ScenarioPicker
              isOptional
              label="Target scenario"
              placeholder="another scenario"
              pipeline={scenario.pipeline}
              except={[scenario.id]}
              {...field("targetScenario")}
            />
          </>
        )}
        {kind === "explain" && (
          <ScenarioPicker
            label="Other scenario"
            placeholder="against which scenario?"
            pipeline={scenario.pipeline}
            except={[scenario.id]}
            {...field("other")}
          />
        )}
        {kind === "optimize" && (
          <Choice
            label="Output to keep within limits"
            none="with no limits"
            options={numbers.map(([name, title]) => [name, `keeping ${title}`] as const)}
            {...field("limited")}
          />
        )}
        {kind === "optimize" && typed.limited && (
          <>
            <InlineNumber label="at least" unit={unitOf(typed.limited)} {...field("min")} />
            <InlineNumber label="at most" unit={unitOf(typed.limited)} {...field("max")} />
          </>
        )}
      </div>
      <TableFields {...{ pipeline, tables, kind, typed }} onChange={change} />
      {kind !== "explain" && kind !== "backtest" && (
        <div className="flex flex-col gap-1.5 border-y py-3">
          {rows.map(({ like, value, variation }) => (
            <VariedInput
              key={like.name}
              node={like}
              {...{ value, variation }}
              hasShapes={kind !== "seek" && kind !== "optimize"}
              onChange={(next) => setChanged(new Map(changed).set(like.name, next))}
            />
          ))}
          {toggle}
          {kind === "simulate" && (
            <CorrelationFields
              typed={typed}
              inputs={rows.flatMap(({ node, variation }) => (variation.isOn ? node : []))}
              onChange={change}
            />
          )}
        </div>
      )}
      {kind !== "tornado" && kind !== "backtest" && (
        <InlineNumber
          label="Trials at most"
          placeholder={String((body && !plan.isPlaceholderData && plan.data?.trials) || "")}
          {...field("trials")}
        />
      )}
      {problem ? (
        <ErrorText error={problem} />
      ) : (
        <p
          role="status"
          aria-label="Estimate"
          aria-busy={plan.isPlaceholderData}
          className="text-soft aria-busy:opacity-40"
        >
          {plan.data && planText(plan.data)}
          {plan.data?.warnings?.map((warning) => (
            <span key={warning} className="block text-stale">
              {warning}
            </span>
          ))}
        </p>
      )}
    </ActionDialog>
  );
}
