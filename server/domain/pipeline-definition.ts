import type { Json } from "./json";
import type { FREQUENCIES, NodeDef } from "./node-definition";
import type { SparkVersion } from "./spark-versions";
import type { TaskDef } from "./task-definition";

/** Markdown, or a node. */
export type ReportPart = { text: string } | { node: string } | { band: string };

export type PipelineDef = {
  name: string;
  /** The project that the pipeline was read from, and the name of that project's folder. */
  home?: { project: string; folder: string };
  title?: string;
  description?: string;
  nodes: NodeDef[];
  /** In topological order: every task comes after its dependencies. */
  tasks: TaskDef[];
  frequency?: (typeof FREQUENCIES)[number];
  timezone?: string;
  /** The only tags that its scenarios may have. */
  tags?: string[];
  /** Maps each sequence's name to its tasks. */
  sequences?: Record<string, string[]>;
  /** Each takes the inputs `baseline` and `other`, which are the `compares` node of two scenarios. */
  comparators?: (TaskDef & { compares: string })[];
  schedules?: ScheduleDef[];
  /** Who may approve its scenarios. The addresses are in lower case. */
  approval?: { by?: string[]; secondPerson?: boolean };
  /** Rows of parts, from top to bottom. */
  report?: ReportPart[][];
  /**
   * Present if the project has webhooks. Lists the variables that they use, so that those are masked like any others.
   */
  notify?: string[];
  /** The project's packages, or the file that lists them. */
  requirements?: string | string[];
  /** The user's own Python environment, which tasks run in instead of one built from `requirements`. */
  python?: string;
  /** The project's `spark.version`. */
  sparkVersion?: SparkVersion;
};

/** The settings that determine which Python and which Spark a pipeline's tasks use. */
export type Runtime = Pick<PipelineDef, "requirements" | "python" | "sparkVersion">;

export type ScheduleDef = {
  name: string;
  cron: string;
  values?: Record<string, Json>;
  /** The JSON text of those values for which a JavaScript value would lose information. */
  exactValues?: Record<string, string>;
  tags?: string[];
  missed: "run" | "skip";
};
