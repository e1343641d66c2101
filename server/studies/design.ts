import type { StudyRequest } from "@/server/contracts/study-routes";
import { cutoffRules, type DateColumn } from "@/server/domain/cutoffs";
import { Refusal } from "@/server/domain/errors";
import { withField } from "@/server/domain/fields";
import { nodeNamed } from "@/server/domain/graph";
import { groupBy } from "@/server/domain/group-by";
import type { Json } from "@/server/domain/json";
import { type GivenValue, parseExact, plainValue } from "@/server/domain/json-text";
import type { Hashes, Recipe } from "@/server/domain/key-parts";
import type { PipelineDef } from "@/server/domain/pipeline-definition";
import { declaredName } from "@/server/domain/rule-steps";
import type { Rule } from "@/server/domain/rules";
import { mixRules } from "@/server/domain/rules";
import type { Distribution, Measure } from "@/server/domain/study";
import type { Study, Transaction, Version } from "@/server/platform/database";
import type { RunOrigin } from "@/server/project/own-copy";
import { storedText } from "@/server/versions/value-versions";

/** One input that a study varies. */
export type Factor = {
  node: string;
  /** For one field of the node: its key, and whether it draws whole numbers. */
  field?: { key: string; isWhole: boolean };
  /** The distribution's choices are exact JSON texts. */
  distribution?: Distribution;
  /** The base scenario's value, if it has one. */
  baseValue?: Json;
  /**
   * For `explain`: the two scenarios' versions, or null if a scenario leaves the node to its task, and how to show
   * them.
   */
  sides?: { versionId: string | null; shown: Json }[];
  /**
   * For `explain`, if the node is a table's rules: the names of the rules that this factor takes from a side, and their
   * label.
   */
  rules?: { label: string; names: string[] };
  /** For `backtest`, if the node is a table's rules: the column by which the table is cut off, and the cut-off days. */
  cut?: DateColumn & { days: string[] };
};

/**
 * A trial's position along each factor: a number, or the index of a choice or a side. Null means the base's own value.
 */
export type TrialPoint = (number | null)[];

/** The stored results of the two scenarios that `explain` compares. */
export type StoredAnswers = {
  /**
   * The base's value and the other's. A value is null if that scenario has no result of its own, and is then computed
   * like a mix of inputs.
   */
  values: (number | null)[];
  /** Whether both came from the same code, settings and packages, and read the same files. */
  isSameCode: boolean;
  /** The source files in which they differ. */
  files: string[];
};

/** Everything that is fixed when a study is requested. It is stored as JSON text. */
export type Design = RunOrigin &
  Pick<StudyRequest, "kind" | "seed" | "goal" | "constraints" | "scenario" | "other" | "correlations"> & {
    target?: number;
    targetScenario?: { id: string; name: string };
    /** For `backtest`. It is measured once, on all data. */
    actual?: Measure;
    /** Warnings found when the study was requested, which are added to its result. */
    warnings?: string[];
    name: string;
    pipelineId: string;
    date: string;
    trials: number;
    /** The output, followed by the measures that have constraints. */
    measures: Measure[];
    factors: Factor[];
    /** The base's version ids by node. */
    pins: Hashes;
    /** The ids of the versions, in either scenario, that came from a node's path. */
    sourceIds?: string[];
    /** What 0.5.0 stored instead: the names of those nodes, in the base alone. */
    sources?: string[];
    /**
     * For `explain`. Absent in studies from releases before 0.8.0, which used the inputs at the time of the request.
     */
    answers?: StoredAnswers;
  };

/** Added by the first worker: the code that all trials run, and the version ids of the outputs that they share. */
export type StudySetup = {
  recipes: Record<string, Recipe>;
  made: Hashes;
  /** Set by a migration, for studies whose batches shared imported libraries between trials. */
  sharedLibraries?: true;
};

export type OpenStudy = Omit<Study, "design" | "prepared"> & { design: Design; prepared: StudySetup | null };

export const parseStudyRow = (row: Study): OpenStudy => ({
  ...row,
  design: JSON.parse(row.design),
  prepared: row.prepared as StudySetup | null,
});

export const noSuchStudy = (id: string) =>
  new Refusal("not_found", `There is no study ${id}. It may have been deleted.`);

export async function openStudy(db: Transaction, id: string): Promise<OpenStudy> {
  const row = await db.study.findUnique({ where: { id } });
  if (!row) throw noSuchStudy(id);
  return parseStudyRow(row);
}

/** The ids of the versions that `explain` takes from its two scenarios. */
export const sideIdsOf = (factors: Factor[]) =>
  factors.flatMap(({ sides = [] }) => sides.flatMap(({ versionId }) => versionId ?? []));

export function nameOf({ node, field, rules, cut }: Factor): string {
  const key = field?.key ?? rules?.label ?? cut?.column;
  return key === undefined ? node : `${declaredName(node)}.${key}`;
}

/**
 * Whether every trial sets the node, so that the base's own value is unused. This is not so for a tornado, whose trials
 * keep the base's value of all inputs but one, or for a field, which is set within the base's value.
 */
export const isAlwaysSet = ({ kind, factors }: Pick<Design, "kind" | "factors">, name: string) =>
  kind !== "tornado" && factors.some(({ node, field, distribution }) => node === name && distribution && !field);

/** The nodes that the study needs from its tasks. */
export const measuredNodes = ({ measures, actual }: Pick<Design, "measures" | "actual">) =>
  [...measures, ...(actual ? [actual] : [])].map(({ node }) => node);

export const drawsWholeNumbers = (pipeline: PipelineDef, { node, field }: Factor) =>
  field ? field.isWhole : nodeNamed(pipeline, node).type === "integer";

/** For a factor with a distribution. Undefined if the trial keeps the base's value. */
function valueAt({ distribution }: Factor, place: number | null | undefined): GivenValue | undefined {
  if (place === null || place === undefined || !distribution) return undefined;
  return "choices" in distribution ? parseExact(String(distribution.choices[place])) : place;
}

/**
 * The values that a trial sets, by node. `versions` has, by id, the sides' versions and the base's, to which fields are
 * applied.
 */
export function nodeValuesAt(
  pipeline: PipelineDef,
  { factors, pins }: Pick<Design, "factors" | "pins">,
  point: TrialPoint,
  versions: ReadonlyMap<string, Version>,
): Map<string, GivenValue> {
  const values = new Map<string, GivenValue>();
  const valueIn = (id?: string | null) => parseExact(storedText(versions.get(id ?? "") as Version));
  for (const [node, own] of groupBy(
    factors.filter(({ rules }) => rules),
    (factor) => factor.node,
  )) {
    const [base = [], other = []] =
      own[0]?.sides?.map(({ versionId }) => plainValue(valueIn(versionId)) as Rule[]) ?? [];
    const taken = own.flatMap((factor) => (point[factors.indexOf(factor)] ? (factor.rules?.names ?? []) : []));
    values.set(node, mixRules(base, other, new Set(taken)) as Json);
  }
  for (const [n, factor] of factors.entries()) {
    const { node, field, cut } = factor;
    const whole = () => values.get(node) ?? valueIn(pins[node]);
    const cutoff = cut?.days[point[n] ?? -1];
    if (cut && cutoff) values.set(node, [...(plainValue(whole()) as Rule[]), ...cutoffRules(cut, cutoff)] as Json);
    const value = valueAt(factor, point[n]);
    if (value === undefined) continue;
    values.set(node, field ? withField(nodeNamed(pipeline, node), whole(), field.key, value) : value);
  }
  return values;
}

export function shownAt(factor: Factor, place: number | null | undefined): Json {
  if (factor.cut) return factor.cut.days[place ?? -1] ?? null;
  if (factor.sides) return factor.sides[place ?? 0]?.shown ?? null;
  const value = valueAt(factor, place);
  return value === undefined ? (factor.baseValue ?? null) : plainValue(value);
}

export const valuesAt = ({ factors }: Design, point: TrialPoint): Record<string, Json> =>
  Object.fromEntries(factors.map((factor, n) => [nameOf(factor), shownAt(factor, point[n])]));

/** The prefix of the node names under which a study holds its sample of results. See evidence.ts. */
export const SAMPLE_PREFIX = "read ";

/** Protects versions from clean-up for as long as the study exists, by making them nodes of its hidden scenario. */
export async function holdVersions(db: Transaction, studyId: string, ids: Hashes): Promise<void> {
  const data = Object.entries(ids).map(([name, versionId]) => ({ owner: studyId, name: `~${name}`, versionId }));
  await db.node.createMany({ data, skipDuplicates: true });
}
