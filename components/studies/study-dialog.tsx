import { keepPreviousData, useQuery } from "@tanstack/react-query";
import { useRouter } from "next/navigation";
import { useState } from "react";
import { api } from "@/components/api/queries";
import { ActionDialog } from "@/components/ui/dialog";
import { Choice } from "@/components/ui/fields";
import { ErrorText } from "@/components/ui/notices";
import { exactValue } from "@/components/values/node-content";
import { useFields } from "@/components/values/use-fields";
import type { ScenarioView } from "@/server/contracts/resources";
import { viewOf } from "@/server/contracts/scenario-views";
import type { StudyPlan, StudyRequest } from "@/server/contracts/study-routes";
import { dataKind, type NodeDef } from "@/server/domain/definition";
import { formatDuration } from "@/server/domain/duration";
import { messageOf } from "@/server/domain/errors";
import { splitNodes } from "@/server/domain/graph";
import { plainValue, stringifyExact } from "@/server/domain/json-text";
import type { StudyKind } from "@/server/domain/study";
import { counted, listed } from "@/server/domain/wording";
import { numbersOf } from "./numbers";
import { distributionOf, suggestedVariation, type Variation, VariedInput } from "./varied-input";

const QUESTIONS: Record<StudyKind, string> = {
  tornado: "Which input matters most?",
  simulate: "What might happen?",
  sensitivity: "Which inputs drive the spread?",
  seek: "Which value reaches a target?",
  optimize: "What is best?",
  explain: "Why does another scenario differ?",
};

function Entry({
  label,
  value,
  placeholder,
  onChange,
}: {
  label: string;
  value?: string;
  placeholder?: string;
  onChange(value: string): void;
}) {
  return (
    <label className="flex items-center gap-1.5">
      {label}
      <input
        inputMode="decimal"
        className="control-small w-28 text-right"
        {...{ placeholder }}
        value={value ?? ""}
        onChange={({ target }) => onChange(target.value)}
      />
    </label>
  );
}

function numberIn(text: string | undefined, what: string): number | undefined {
  if (!text?.trim()) return undefined;
  if (!Number.isFinite(Number(text))) throw new Error(`${what} must be a number, not "${text}".`);
  return Number(text);
}

function planText({ trials, once, each, likelyMs }: StudyPlan): string {
  const shared = once.length > 0 ? ` ${listed(once)} will run only once, or be reused.` : "";
  const own = each.length > 0 ? ` Each trial runs ${listed(each)}.` : " No input that is varied leads to this output.";
  const time =
    likelyMs === undefined
      ? "Run the scenario once to learn the likely time."
      : `Likely time: ${formatDuration(likelyMs)}.`;
  return `Up to ${counted(trials, "trial")}.${shared}${own} ${time}`;
}

export function StudyDialog({ scenario, onClose }: { scenario: ScenarioView; onClose(): void }) {
  const router = useRouter();
  const { definition: pipeline } = scenario;
  const numbers = numbersOf(pipeline, scenario);
  const { inputs, toggle } = useFields(
    splitNodes(pipeline).inputs.filter((node) => dataKind(node) === "value"),
    ({ name }) => exactValue(viewOf(scenario, name)),
  );
  const [kind, setKind] = useState<StudyKind>("tornado");
  const [changed, setChanged] = useState(new Map<string, Variation>());
  const rows = inputs.map(({ node, value: exact }) => {
    const value = exact === undefined ? undefined : plainValue(exact);
    // A field such as a seed takes only whole numbers, and a study draws those if its range is whole.
    const isWhole = node.type === "number" && node.name.includes(".") && Number.isInteger(exact);
    const like: NodeDef = isWhole ? { ...node, type: "integer" } : node;
    return { node, like, value, variation: changed.get(node.name) ?? suggestedVariation(like, value) };
  });
  const [typed, setTyped] = useState<Record<string, string | undefined>>({ output: numbers[0]?.[0], goal: "max" });
  const field = (key: string) => ({
    value: typed[key],
    onChange: (value?: string) => setTyped({ ...typed, [key]: value }),
  });
  const others = useQuery({
    queryKey: ["many", "others", scenario.pipeline],
    queryFn: async () => (await api.listScenarios({ query: { pipeline: scenario.pipeline } })).items,
    enabled: kind === "explain",
  }).data?.filter(({ id }) => id !== scenario.id);

  function read(): StudyRequest {
    const { output, limited, other } = typed;
    if (!output)
      throw new Error("A study is about a number. Run the scenario first, if one of its outputs holds some.");
    const varied = rows.flatMap(({ node, variation }) =>
      variation.isOn && kind !== "explain" ? [[node.name, distributionOf(node, variation)]] : [],
    );
    const target = kind === "seek" ? numberIn(typed.target, "The target") : undefined;
    if (kind === "explain" ? !other : varied.length === 0)
      throw new Error(kind === "explain" ? "Pick the other scenario." : "Tick an input to vary.");
    if (kind === "seek" && target === undefined) throw new Error("Give the target.");
    const constraints = limited
      ? { [limited]: { min: numberIn(typed.min, "A limit"), max: numberIn(typed.max, "A limit") } }
      : undefined;
    return {
      ...{ kind, output, target, scenario: scenario.id, seed: 0 },
      trials: numberIn(typed.trials, "The number of trials"),
      ...(kind === "explain" ? { other } : { inputs: Object.fromEntries(varied) }),
      ...(kind === "optimize" && { goal: typed.goal as "min" | "max", constraints }),
    };
  }
  let [body, problem]: [StudyRequest?, string?] = [];
  try {
    body = read();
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
      description="Rookery tries the values that the question needs. The scenario stays as it is, and gives all that is not varied."
      verb="Ask"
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
            <input type="radio" name="kind" checked={kind === name} onChange={() => setKind(name as StudyKind)} />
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
        <Choice label="Output" options={numbers} {...field("output")} />
        {kind === "seek" && <Entry label="should be" {...field("target")} />}
        {kind === "explain" && (
          <Choice
            label="Other scenario"
            none="against which scenario?"
            options={(others ?? []).map(({ id, name }) => [id, name] as const)}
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
            <Entry label="at least" {...field("min")} />
            <Entry label="at most" {...field("max")} />
          </>
        )}
      </div>
      {kind !== "explain" && (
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
        </div>
      )}
      {kind !== "tornado" && (
        <Entry label="Trials at most" placeholder={String(plan.data?.trials ?? "")} {...field("trials")} />
      )}
      {problem ? (
        <ErrorText error={problem} />
      ) : (
        <p role="status" aria-label="Plan" className="text-soft">
          {plan.data && planText(plan.data)}
        </p>
      )}
    </ActionDialog>
  );
}
