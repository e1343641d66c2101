import { existsSync, readFileSync } from "node:fs";
import { mkdtemp, readFile, rm } from "node:fs/promises";
import { tmpdir } from "node:os";
import { join, resolve } from "node:path";
import { LRUCache } from "lru-cache";
import { nodeNamed } from "@/server/domain/graph";
import type { Hashes } from "@/server/domain/key-parts";
import type { NodeDef } from "@/server/domain/node-definition";
import { inputNodes } from "@/server/domain/task-definition";
import { editedSince } from "@/server/keys/code";
import { hashOf } from "@/server/platform/hash";
import { readNotebook } from "@/server/project/read-notebook";
import { untilAborted } from "@/worker/task/task-process";
import type { LaunchTarget } from "@/worker/task/work";
import type { ImportStep } from "./import-steps";
import { environmentKey, type WarmHosts } from "./warm-hosts";

const MAX_REMEMBERED = 10_000;

/** Written by worker/python/rookery_runner/imports/survey.py. `followed` has the hashes of the files that it read. */
export type Survey = { steps: ImportStep[]; stoppedAt: string | null; needsHooks: boolean; followed: Hashes };

/** The modules that the runner imports for a task's inputs and outputs, and those the task imports at run time. */
type Imports = { forInputs: string[]; forOutputs: string[]; byTask: string[] };

const NO_SURVEY: Survey = { steps: [], stoppedAt: null, needsHooks: false, followed: {} };

const idOf = ({ projectDir, pipeline, task }: LaunchTarget) => [projectDir, pipeline.name, task.name].join("\0");

const modulesFor = (node: NodeDef) => [
  ...(node.type === "table" ? ["pandas"] : []),
  ...(node.dataset ? ["kedro.io"] : []),
];

/** Decides which libraries are imported in the host that a `python` task is forked from. */
export class HostChoice {
  private readonly surveys = new LRUCache<string, Promise<Survey>>({ max: MAX_REMEMBERED });
  /** Modules that the runner had to import in a task's own process, such as the library of an unpickled model. */
  private readonly learned = new LRUCache<string, Omit<Imports, "byTask">>({ max: MAX_REMEMBERED });

  constructor(private readonly hosts: WarmHosts) {}

  /** `code` has the hashes of the task's file and of the project's files that it imports. */
  async surveyOf(place: LaunchTarget, code: Hashes, signal: AbortSignal): Promise<Survey> {
    const question = this.questionFor(place, code);
    const key = hashOf([await environmentKey(place), question, code]);
    const known = await this.surveys.get(key)?.catch(() => undefined);
    // The survey may have followed an import out of the project, or read a file while it was being edited.
    const others = Object.entries(known?.followed ?? {}).filter(([name, hash]) => code[name] !== hash);
    if (known && (await editedSince(place.projectDir, Object.fromEntries(others))).length === 0) return known;
    const survey = this.ask(place, question, signal);
    this.surveys.set(key, survey);
    return survey;
  }

  private questionFor(place: LaunchTarget, code: Hashes): object {
    const { projectDir, pipeline, task } = place;
    const learned = this.learned.get(idOf(place));
    const needed = (names: string[], more: string[] = []) => [
      ...new Set([...names.flatMap((name) => modulesFor(nodeNamed(pipeline, name))), ...more]),
    ];
    return {
      // Kedro and Taipy load the project in their own way.
      path: task.kedro || task.taipy ? undefined : resolve(projectDir, task.file),
      function: task.function,
      setup: task.setup?.map((file) => resolve(projectDir, file)),
      files: Object.keys(code).filter((name) => name.endsWith(".py")),
      forInputs: needed(inputNodes(task), learned?.forInputs),
      forOutputs: needed(task.outputs, learned?.forOutputs),
    };
  }

  /** Runs the survey in a fork of the library-free host, since only the task's own Python can locate a module. */
  private async ask(place: LaunchTarget, question: object, signal: AbortSignal): Promise<Survey> {
    const { projectDir, task } = place;
    const cells = task.kind === "notebook" ? readNotebook(projectDir, task.file).cells : undefined;
    const sources = cells?.flatMap(({ cell_type, source }) => (cell_type === "code" ? source : []));
    const { host, release } = await this.hosts.hold(place, { steps: [] }, signal);
    const reportDir = await mkdtemp(join(tmpdir(), "rookery-survey-"));
    try {
      const fork = host.fork({ survey: { ...question, cells: sources }, reportDir, logFile: join(reportDir, "log") });
      const { code } = await untilAborted(signal, fork.exited, fork.stop);
      // Without a survey the task imports everything itself, and so reports any error in its code.
      return code === 0 ? JSON.parse(await readFile(join(reportDir, "survey.json"), "utf8")) : NO_SURVEY;
    } finally {
      release();
      await rm(reportDir, { recursive: true, force: true });
    }
  }

  /** Call this after a task has run. Returns the large libraries that the task's own code had to import. */
  learnFrom(place: LaunchTarget, scratchDir: string): string[] {
    // worker/python/rookery_runner/imports/late_imports.py writes this file.
    const file = join(scratchDir, "late-imports");
    if (!existsSync(file)) return [];
    const imports: Imports = { forInputs: [], forOutputs: [], ...this.learned.get(idOf(place)), byTask: [] };
    for (const line of readFileSync(file, "utf8").split("\n").slice(0, -1)) {
      const [phase, names]: [keyof Imports, string[]] = JSON.parse(line);
      imports[phase] = [...new Set([...imports[phase], ...names])];
    }
    const { byTask, ...forRunner } = imports;
    this.learned.set(idOf(place), forRunner);
    return byTask.filter((name) => !name.includes("."));
  }
}
