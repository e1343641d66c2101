import type { Context } from "@/server/context";
import type { StudyResult } from "@/server/contracts/study-result";
import { changedNames, type Hashes, type KeyParts } from "@/server/domain/key-parts";
import { CODE_PART, type Measure, measuredValue } from "@/server/domain/study";
import { listed } from "@/server/domain/wording";
import type { Result } from "@/server/platform/database";
import { hashOf } from "@/server/platform/hash";
import { filesOfResult } from "@/server/scenarios/result-code";
import { storedValue } from "@/server/versions/value-versions";
import type { StoredAnswers } from "./design";
import { sumInScenario } from "./measures";
import type { StudyBase } from "./read-base";

/**
 * `explain` runs the current code on mixes of two scenarios' inputs, but it must account for their stored results.
 * Those may have come from other code, so whatever the inputs do not explain is reported as a separate part.
 */

/** A smaller remainder than this, relative to the results, is floating-point rounding. */
const NOISE = 1e-9;

function allButInputs({ parts, loaded, readsId }: Result): string {
  const { inputs, ...recipe } = parts as KeyParts;
  return hashOf([recipe, loaded, readsId]);
}

/** `ids` are the ids of the bases' scenarios. A base made of a pipeline's defaults has none. */
export async function storedAnswers(
  ctx: Context,
  bases: StudyBase[],
  ids: (string | undefined)[],
  measure: Measure,
): Promise<StoredAnswers> {
  const values = await Promise.all(
    bases.map(async ({ outputs, results }, n) => {
      const version = results && outputs.get(measure.node);
      if (version && measure.sum) return sumInScenario(ctx, ids[n] ?? "", measure);
      const value = version?.value ? measuredValue(storedValue(version), measure) : undefined;
      return typeof value === "number" ? value : null;
    }),
  );
  const [first = [], second = []] = bases.map(({ results }) => results);
  const [before, after] = [first, second].map(
    (results): Hashes => Object.assign({}, ...results.map(filesOfResult)),
  ) as [Hashes, Hashes];
  const isRecorded = [...first, ...second].every(({ uncacheableReason }) => !uncacheableReason);
  const recipesOf = (results: Result[]) => results.map(allButInputs).sort().join();
  return {
    values,
    isSameCode: !values.includes(null) && isRecorded && recipesOf(first) === recipesOf(second),
    files: changedNames(before, after).filter((file) => file in before && file in after),
  };
}

function codeNote({ isSameCode, files }: StoredAnswers): string {
  if (files.length > 0)
    return `The answers came from different versions of ${listed(files)}. The inputs' parts were measured with today's code.`;
  return isSameCode
    ? "Both answers came from the same code, but today's gives other values on their inputs, so this much cannot be assigned to an input."
    : "Apart from their inputs, the answers differ in a task's definition, settings or packages, or in other data that it read.";
}

/** The study's result with its endpoints replaced by the stored results, adjusted so that its parts still add up. */
export function withStoredAnswers(result: StudyResult, answers: StoredAnswers): StudyResult {
  const { base: mixedBase, other: mixedOther, parts = {} } = result;
  if (typeof mixedBase !== "number" || mixedOther === undefined) return result;
  const [base, other] = [answers.values[0] ?? mixedBase, answers.values[1] ?? mixedOther];
  const rest = other - base - (mixedOther - mixedBase);
  if (Math.abs(rest) <= NOISE * Math.max(Math.abs(base), Math.abs(other))) return { ...result, base, other };
  const [only, ...more] = Object.keys(parts);
  if (answers.isSameCode && only && more.length === 0)
    return { ...result, base, other, parts: { [only]: other - base } };
  return { ...result, base, other, parts: { ...parts, [CODE_PART]: rest }, codeNote: codeNote(answers) };
}
