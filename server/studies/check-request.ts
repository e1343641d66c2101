import type { StudyRequest } from "@/server/contracts/study-routes";
import { checkCorrelations } from "@/server/domain/correlations";
import { Refusal } from "@/server/domain/errors";
import { MAX_BAND_TRIALS, MAX_STUDY_INPUTS, type StudyKind } from "@/server/domain/study";
import { counted, listed } from "@/server/domain/wording";

/** For each key that only some kinds of study accept: those kinds, and whether each requires the key. */
const OWN_KEYS: Partial<Record<keyof StudyRequest, Partial<Record<StudyKind, boolean>>>> = {
  other: { explain: true },
  target: { seek: true },
  goal: { optimize: true },
  constraints: { optimize: false },
  correlations: { simulate: false },
  by: { simulate: false, backtest: true },
  time: { backtest: true },
  cutoffs: { backtest: true },
  actual: { backtest: true },
};

/** Validates the parts of a request that do not depend on the project. */
export function checkRequest(request: StudyRequest): void {
  const { kind, inputs = {}, constraints = {}, correlations = [], by = [], trials = 0 } = request;
  const refuse = (message: string) => new Refusal("invalid_request", message);
  if (kind === "sensitivity" && correlations.length > 0)
    throw refuse(
      "correlations: sensitivity needs independent inputs, since Sobol's indices have no meaning otherwise. Leave the correlations out, or use simulate.",
    );
  for (const [key, owners] of Object.entries(OWN_KEYS)) {
    const [isGiven, kinds] = [request[key as keyof StudyRequest] !== undefined, Object.keys(owners)];
    if (isGiven && !kinds.includes(kind))
      throw refuse(`${key}: Only ${listed(kinds)} ${kinds.length > 1 ? "take" : "takes"} it, and this is ${kind}.`);
    if (!isGiven && owners[kind]) throw refuse(`${key}: It is missing, and ${kind} needs it.`);
  }
  const count = Object.keys(inputs).length;
  if (kind === "explain" && count > 0)
    throw refuse("inputs: explain uses the inputs in which the two scenarios differ, so leave this out.");
  if (kind === "backtest" && (count > 0 || trials > 0))
    throw refuse(`${count > 0 ? "inputs" : "trials"}: backtest varies no input, and has one trial for each cut-off.`);
  if (kind !== "explain" && kind !== "backtest" && count === 0)
    throw refuse("inputs: Name at least one input and its distribution.");
  if (count > MAX_STUDY_INPUTS) throw refuse(`inputs: A study may vary ${MAX_STUDY_INPUTS} at most.`);
  if (new Set(by).size < by.length) throw refuse("by: Name each column only once.");
  if (by.length > 0 && trials > MAX_BAND_TRIALS)
    throw refuse(`trials: With by, a study may have ${counted(MAX_BAND_TRIALS, "trial")} at most.`);
  for (const [name, { min, max }] of Object.entries(constraints))
    if (
      (min === undefined && max === undefined) ||
      (min ?? Number.NEGATIVE_INFINITY) > (max ?? Number.POSITIVE_INFINITY)
    )
      throw refuse(`constraints: ${name} needs a min, a max, or a min that is not above its max.`);
  checkCorrelations(inputs, correlations);
}
