import { z } from "zod";
import {
  AGGREGATES,
  APPROVED_CYCLES,
  CHART_TYPES,
  FIGURE_FORMATS,
  FREQUENCIES,
  type Json,
  NODE_TYPES,
  type PipelineDef,
  SCOPES,
  TABLE_FORMATS,
  TASK_KINDS,
} from "@/server/domain/definition";
import { JOB_ERROR_CODES } from "@/server/domain/errors";
import type { GivenValue } from "@/server/domain/json-text";
import { PARTITION_STATUSES } from "@/server/domain/partitions";
import { JOB_STATUSES, NODE_STATES, PUBLISHING_STATUSES, RUN_STATUSES } from "@/server/domain/status";
import { relative, ruleSummary } from "./rules";

/** Bodies are parsed JSON already, so walking them again would only cost time and stack. */
export const json = z.unknown().meta({ description: "Any JSON value" }) as z.ZodType<Json, Json>;
/** Like `json`, where the route keeps `1.0` a float and every digit of an integer: see `exactAt`. */
export const givenValue = json as z.ZodType<GivenValue, GivenValue>;
export const instant = z.iso.datetime();
const labels = { name: z.string(), title: z.string().optional(), description: z.string().optional() };

const display = {
  title: z.string().optional(),
  unit: z.string().optional(),
  digits: z.int().optional(),
  percent: z.boolean().optional(),
};

export const chart = z.object({
  type: z.enum(CHART_TYPES),
  x: z.string(),
  y: z
    .union([z.string(), z.array(z.string())])
    .optional()
    .meta({ description: "A list only where there are several" }),
  color: z.string().optional(),
  stack: z.boolean().optional(),
  aggregate: z.enum(AGGREGATES).optional(),
});

export const apiError = z.object({ code: z.string(), message: z.string() }).meta({ id: "Error" });

export const pipeline = z
  .object({
    ...labels,
    nodes: z.array(
      z.object({
        ...labels,
        type: z.enum(NODE_TYPES),
        ...display,
        fields: z.record(z.string(), z.object(display)).optional(),
        chart: chart.optional(),
        scope: z.enum(SCOPES).optional(),
        whenEmpty: z.string().optional(),
        validity: z.string().optional(),
        default: json.optional(),
        exactDefault: z.string().optional().meta({ description: "Its JSON text, where that says more than `default`" }),
        choices: z.array(json).optional(),
        min: z.union([z.number(), z.string()]).optional(),
        max: z.union([z.number(), z.string()]).optional(),
        format: z.enum(TABLE_FORMATS).optional(),
        path: z.string().optional(),
        from: z.string().optional(),
        bound: z.array(z.string()).optional(),
        primaryKey: z.array(z.string()).optional(),
        publish: z.enum(["defaults", "approved", "never"]).optional().meta({ description: "Absent for always" }),
        approved: z
          .object({ node: z.string(), pipeline: z.string(), cycle: z.enum(APPROVED_CYCLES).optional() })
          .optional(),
      }),
    ),
    tasks: z.array(
      z.object({
        ...labels,
        kind: z.enum([...TASK_KINDS, "rules"]),
        group: z.string().optional(),
        file: z.string(),
        function: z.string().optional(),
        class: z.string().optional(),
        engine: z.enum(["spark", "duckdb"]).optional(),
        retries: z.int().optional(),
        timeout: z.string().optional(),
        args: z.array(z.string()),
        inputs: z.record(z.string(), z.string()),
        positional: z.array(z.string()).optional(),
        outputs: z.array(z.string()),
        each: z.string().optional().meta({ description: "The column by whose partitions it runs" }),
        after: z.array(z.string()),
        cache: z.boolean(),
        writesOutside: z.boolean().optional().meta({ description: "It writes outside the store, as to a database" }),
        files: z.array(z.string()),
      }),
    ),
    frequency: z.enum(FREQUENCIES).optional(),
    timezone: z.string().optional(),
    tags: z.array(z.string()).optional().meta({ description: "The only tags that its scenarios may have" }),
  })
  .meta({ id: "Pipeline" }) satisfies z.ZodType<PipelineDef>;

export const problem = z
  .object({ file: z.string(), line: z.int(), column: z.int(), message: z.string() })
  .meta({ id: "Problem" });

export const project = z
  .object({
    name: z.string(),
    description: z.string().optional(),
    pipelines: z.array(pipeline).meta({ description: "While there are problems, the last ones that were valid" }),
    problems: z.array(problem),
  })
  .meta({ id: "Project" });

const otherContent = z
  .object({
    versionId: z.string(),
    value: json,
    exact: z.string(),
    fingerprint: z.string(),
    rowCount: z.int(),
    sizeBytes: z.int(),
    fileName: z.string(),
    overridden: z.boolean(),
    madeAt: instant,
    rules: z.array(ruleSummary),
  })
  .partial();

export const node = z
  .object({
    name: z.string(),
    state: z.enum(NODE_STATES),
    value: json.optional().meta({ description: "An integer beyond 2⁵³ is a string here" }),
    exact: z.string().optional().meta({ description: "The value's JSON text, where that says more than `value`" }),
    object: z.object({ type: z.string(), repr: z.string() }).optional(),
    figure: z.enum(FIGURE_FORMATS).optional().meta({ description: "png for a picture, and json for Plotly" }),
    reason: z.string().optional().meta({ description: "Why it is stale, or empty" }),
    overridden: z.boolean().meta({ description: "A person replaced this output, or the file at this input's path" }),
    fingerprint: z.string().optional(),
    versionId: z.string().optional(),
    revision: z
      .int()
      .meta({ description: "How often a person has changed it. Send it with an edit to learn of a conflict" }),
    rowCount: z.int().optional(),
    sizeBytes: z.int().optional(),
    fileName: z.string().optional(),
    notes: z
      .array(z.string())
      .optional()
      .meta({ description: "What was detected in its file, and what did not pass unchanged" }),
    warnings: z
      .array(z.string())
      .optional()
      .meta({ description: "The checks that it fails, and the warnings of all that it follows from" }),
    madeAt: instant.optional(),
    expiresAt: instant.optional(),
    readAt: instant
      .optional()
      .meta({ description: "When the oldest rows that it came from were read from a database" }),
    ranWith: otherContent
      .extend({
        isGone: z.boolean().optional().meta({ description: "It was not stored, and can no longer be read" }),
        isMixed: z.boolean().optional().meta({ description: "Only some of the answers came from it" }),
      })
      .optional()
      .meta({ description: "What the scenario's answers were computed from, if the node has changed since" }),
    changedTo: otherContent.optional().meta({
      description: "In comparisons and reports, which show what the answers came from: what the node holds now",
    }),
    approvedIn: relative.optional().meta({ description: "The approved scenario that this input comes from" }),
    isOwn: z.boolean().optional().meta({ description: "In a variant: it has set this node itself, as a whole" }),
    inheritedFrom: relative
      .optional()
      .meta({ description: "In a variant: the ancestor that gives this node's content" }),
    fields: z
      .array(z.object({ key: z.string(), from: relative.optional() }))
      .optional()
      .meta({
        description: "In a variant: the fields that it, or the ancestor `from`, has set. The others follow the whole",
      }),
    clashes: z
      .array(z.string())
      .optional()
      .meta({ description: "Where two parents set the same thing: which one wins" }),
    rules: z
      .array(ruleSummary)
      .optional()
      .meta({ description: "A table's rules, in order. The node's content has them applied" }),
    step: z
      .object({ state: z.enum(NODE_STATES), reason: z.string().optional() })
      .optional()
      .meta({ description: "With rules: the state of the table that a run has made by applying them" }),
    isBaseChanged: z
      .boolean()
      .optional()
      .meta({ description: "It was edited as a whole, and the table that it began from has changed since" }),
  })
  .meta({ id: "Node" });

const jobError = z.object({
  code: z.enum(JOB_ERROR_CODES),
  message: z.string(),
  file: z.string().optional(),
  line: z.int().optional(),
  trace: z.string().optional(),
});

const partitionCounts = z.object({ total: z.int(), computed: z.int(), reused: z.int(), failed: z.int() });

export const partitions = z
  .object({
    items: z.array(
      z.object({
        value: z.string().nullable().meta({ description: "Of the task's `each` column, as text" }),
        status: z.enum(PARTITION_STATUSES),
        error: z.string().optional(),
      }),
    ),
  })
  .meta({ id: "Partitions" });

export const activity = z.object({
  waitingFor: z.string().optional().meta({ description: "What must happen before the task's own code can run" }),
  progress: z
    .object({
      fraction: z.number().meta({ description: "From 0 to 1. Within an attempt it never falls" }),
      stages: z.int().meta({ description: "How many of Spark's stages have begun" }),
      tasksDone: z.int(),
      tasksTotal: z.int(),
    })
    .optional(),
  partitions: partitionCounts.optional().meta({ description: "For a task with `each`" }),
  sparkUi: z.string().optional(),
  application: z
    .object({ id: z.string(), url: z.string().optional() })
    .optional()
    .meta({ description: "In a cluster" }),
});

export const job = z
  .object({
    id: z.string(),
    task: z.string(),
    status: z.enum(JOB_STATUSES),
    error: jobError.optional(),
    activity: activity.optional().meta({ description: "While it runs" }),
    partitions: partitionCounts
      .optional()
      .meta({ description: "For a task with `each`, once it has completed or failed" }),
    computationId: z
      .string()
      .optional()
      .meta({ description: "Until it ends: the work that it waits on, which other jobs may share" }),
    note: z.string().optional(),
    startedAt: instant.optional(),
    endedAt: instant.optional(),
  })
  .meta({ id: "Job" });

export const recorder = z.enum(["kernel", "hooks"]).meta({
  description: "The kernel sees every file that a task's processes touch. Hooks see only the common libraries",
});

export const jobDetail = job
  .extend({
    reads: z
      .object({
        items: z.array(
          z.object({
            kind: z.enum(["module", "file", "exists", "size", "time", "link", "listing", "glob", "variable"]),
            name: z.string(),
            isMissing: z.boolean().meta({ description: "It was looked for, and was not there" }),
          }),
        ),
        total: z.int(),
        recorder,
      })
      .optional()
      .meta({
        description: "What the task read beside its inputs, if it succeeded. The first 1,000, and never their content",
      }),
    attempts: z.array(
      z.object({
        number: z.int(),
        status: z.enum(["running", "completed", "failed", "canceled", "lost"]),
        error: jobError.optional(),
        startedAt: instant,
        endedAt: instant.optional(),
      }),
    ),
  })
  .meta({ id: "JobDetail" });

export const runSummary = z.object({
  id: z.string(),
  scenarioId: z.string(),
  status: z.enum(RUN_STATUSES),
  force: z.boolean(),
  author: z.string(),
  createdAt: instant,
  endedAt: instant.optional(),
});

export const run = runSummary
  .extend({
    jobs: z.array(job),
    outputs: z.record(z.string(), json).optional().meta({
      description:
        "With outputs=true: what its succeeded jobs gave, by node. A table or a file is only its rowCount and sizeBytes",
    }),
  })
  .meta({ id: "Run" });

export const approval = z.object({ at: instant, by: z.string(), comment: z.string().optional() });

export const scenarioSummary = z
  .object({
    id: z.string(),
    name: z.string(),
    pipeline: z.string(),
    description: z.string(),
    tags: z.array(z.string()),
    properties: z.record(z.string(), json),
    pinned: z.boolean(),
    cycle: z.object({ firstDay: z.iso.date(), lastDay: z.iso.date() }).optional(),
    primary: z.boolean(),
    sweepId: z.string().optional(),
    parents: z.array(z.string()).meta({ description: "The ids of the scenarios whose inputs it follows" }),
    date: instant,
    createdAt: instant,
    nodes: z.array(node).meta({ description: "A value of more than 16 KiB is left out here: ask for the node" }),
    latestRun: runSummary.optional(),
    frozen: z.object({ at: instant, by: z.string() }).optional(),
    notKept: z
      .array(z.object({ node: z.string(), reason: z.string() }))
      .optional()
      .meta({ description: "For a frozen scenario: the nodes whose data Rookery has no copy of" }),
    approved: approval.optional().meta({ description: "Present while its approval is the one in force for its cycle" }),
    superseded: approval.optional().meta({ description: "Its own last approval, once another has taken its place" }),
    publishing: z
      .object({
        status: z.enum(PUBLISHING_STATUSES),
        message: z.string().optional().meta({ description: "Why it failed, or which paths it left alone" }),
        retryAt: instant.optional(),
      })
      .optional()
      .meta({ description: "For an approved scenario: the writing of the outputs that have publish: approved" }),
  })
  .meta({ id: "ScenarioSummary" });

export const scenario = scenarioSummary
  .extend({
    definition: pipeline,
    jobs: z.array(job).meta({ description: "The newest job of each task that has one" }),
    changedSince: z
      .array(z.string())
      .optional()
      .meta({ description: "For a frozen scenario: how today's data and code differ from what it was frozen with" }),
  })
  .meta({ id: "Scenario" });

export const rows = z
  .object({
    columns: z.array(z.object({ name: z.string(), type: z.string() })),
    rows: z.array(z.record(z.string(), json)),
    total: z.int().meta({ description: "How many rows match" }),
    notes: z.array(z.string()).optional().meta({ description: "What was detected in the file, and changed" }),
    cut: z
      .array(z.object({ row: z.int(), column: z.string(), sizeBytes: z.int() }))
      .optional()
      .meta({
        description: "The cells that are cut because the page is over 16 MiB. A page of one row has them whole",
      }),
    marks: z
      .array(
        z.object({
          row: z.int(),
          isAdded: z.boolean().optional(),
          before: z.record(z.string(), z.string().nullable()),
        }),
      )
      .optional()
      .meta({
        description:
          "With marks=true: the rows of this page that rules have changed, and what those cells held, as text",
      }),
  })
  .meta({ id: "Rows" });

export const history = z
  .object({
    version: z.int().meta({ description: "The version whose rows the node has" }),
    commits: z.array(
      z.object({ version: z.int(), at: instant, operation: z.string(), metrics: z.record(z.string(), json) }),
    ),
  })
  .meta({ id: "DeltaHistory" });

export const model = z
  .object({
    stages: z.array(
      z.object({ type: z.string(), uid: z.string(), depth: z.int(), parameters: z.record(z.string(), json) }),
    ),
  })
  .meta({ id: "Model" });

export type Problem = z.infer<typeof problem>;
export type ProjectView = z.infer<typeof project>;
export type NodeView = z.infer<typeof node>;
export type JobView = z.infer<typeof job>;
export type RunSummary = z.infer<typeof runSummary>;
export type RunView = z.infer<typeof run>;
export type ScenarioSummary = z.infer<typeof scenarioSummary>;
export type ScenarioView = z.infer<typeof scenario>;
export type RowsView = z.infer<typeof rows>;
export type Activity = z.infer<typeof activity>;
export type PartitionsView = z.infer<typeof partitions>;
export type JobDetail = z.infer<typeof jobDetail>;
export type DeltaHistory = z.infer<typeof history>;
export type ModelView = z.infer<typeof model>;
