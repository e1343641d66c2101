import type { ReactNode } from "react";
import { Facts } from "@/components/reports/origin";
import type { StudyView } from "@/server/contracts/study-routes";
import { AMOUNT, exactStyleOf, formatWith } from "@/server/domain/display";
import { whereText } from "@/server/domain/rule-words";
import { clipped, listed } from "@/server/domain/wording";
import { titleIn } from "./study-text";

type Fact = readonly [name: string, value: ReactNode];

const factsOf = (inputs: StudyView["varied"]) => inputs.map(({ title, text }): Fact => [title, clipped(text, 300)]);

/** The study's full question. `named` renders one of its scenarios, which a page turns into a link. */
export function StudyQuestion({
  study,
  named = (_, name) => name,
}: {
  study: StudyView;
  named?(id: string, name: string): ReactNode;
}) {
  const { kind, scenario, scenarioName, other, otherName, output, target, goal, constraints = {}, seed } = study;
  const { where, by, actual, targetScenario, correlations = [] } = study;
  const together = correlations.map(
    ({ inputs, rank }): Fact => [listed(inputs.map((name) => titleIn(study, name))), rank],
  );
  const scenarioOf = (id: string, name?: string) =>
    name === undefined ? "A scenario that has been deleted" : named(id, name);
  const exactly = (name: string, value: number) =>
    formatWith(value, study.displays[name], exactStyleOf(value, study.displays[name], AMOUNT));
  const limits = Object.entries(constraints).map(([name, { min, max }]): Fact => {
    const bound = (word: string, value?: number) => (value === undefined ? [] : `${word} ${exactly(name, value)}`);
    return [titleIn(study, name), listed([bound("at least", min), bound("at most", max)].flat())];
  });
  const asked: (Fact | false)[] = [
    [
      other ? "Baseline" : "Scenario",
      scenario ? scenarioOf(scenario, scenarioName) : `The defaults of ${study.pipeline}`,
    ],
    other !== undefined && ["The other", scenarioOf(other, otherName)],
    ["Output", titleIn(study, output)],
    where !== undefined && ["Rows", whereText(where)],
    by !== undefined && ["By", listed(by)],
    actual !== undefined && ["Actuals", actual],
    target !== undefined && [
      "Target",
      `${exactly(output, target)}${targetScenario ? `, as in ${targetScenario.name}` : ""}`,
    ],
    goal !== undefined && ["Goal", goal === "min" ? "The lowest" : "The highest"],
    kind !== "tornado" && kind !== "backtest" && ["Seed", seed],
  ];
  return (
    <div className="card grid grid-cols-[repeat(auto-fit,minmax(min(13rem,100%),1fr))] gap-x-8 gap-y-3 p-4">
      <Facts title="Question" facts={asked.filter((fact) => fact !== false)} />
      <Facts title={other ? "Inputs that differ" : "Varied"} facts={factsOf(study.varied)} />
      <Facts title="Rank correlations" facts={together} />
      <Facts title="Constraints" facts={limits} />
      <Facts title={other ? "The same in both" : "Other inputs"} facts={factsOf(study.fixed)} />
    </div>
  );
}
