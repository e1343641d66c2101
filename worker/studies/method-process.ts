import { join } from "node:path";
import { createInterface } from "node:readline";
import { execa } from "execa";
import { correlationMatrix } from "@/server/domain/correlations";
import { labelledInput } from "@/server/domain/fields";
import { runnerDir } from "@/server/platform/runner-dir";
import { drawsWholeNumbers, nameOf, type TrialPoint } from "@/server/studies/design";
import { extraPackages } from "@/worker/environments/extra-packages";
import { taskEnv } from "@/worker/task/task-process";
import { StudyFailure, type StudyScope } from "./study-scope";

/** The lines that worker/python/rookery_study_method.py prints. In a result, `trial` and `ends` are trial numbers. */
type MethodMessage = { ask: TrialPoint[] } | { result: Record<string, unknown> } | { problem: string };

/** For each point, the trial's outputs, or null if it failed. */
export type Evaluate = (points: TrialPoint[]) => Promise<(number[] | null)[]>;

function questionFor({ study: { design }, pipeline }: StudyScope): object {
  const { kind, seed, trials, target, goal, constraints = {}, correlations } = design;
  const factors = design.factors.map((factor) => {
    const [name, { distribution }] = [nameOf(factor), factor];
    const { min, max } = labelledInput(pipeline, name);
    const choices =
      distribution && "choices" in distribution && distribution.choices.map((text) => JSON.parse(String(text)));
    return {
      name,
      ...distribution,
      ...(choices && { choices }),
      isWhole: drawsWholeNumbers(pipeline, factor),
      min,
      max,
    };
  });
  const ranks =
    correlations &&
    correlationMatrix(
      factors.map(({ name }) => name),
      correlations,
    );
  return { kind, seed, trials, target, goal, factors, ranks, correlations, constraints: Object.values(constraints) };
}

/**
 * Runs the SciPy or Optuna method that chooses the trials and computes the result. Its process has no access to the
 * project. Given the same outputs it requests the same points, so a worker that takes over a study restarts the method
 * and replays the stored trials.
 */
export async function runMethod(scope: StudyScope, evaluate: Evaluate): Promise<Record<string, unknown>> {
  const { settings, signal } = scope;
  const packages = await extraPackages("studies", settings, { signal, print() {}, report() {} });
  const script = join(runnerDir(settings.packageDir), "rookery_study_method.py");
  // The process exits when its standard input closes, for example when the worker dies.
  const child = execa(settings.toolchain.python, ["-B", "-s", script], {
    cwd: "/",
    env: taskEnv({ PYTHONPATH: packages, PYTHONHASHSEED: "0", OMP_NUM_THREADS: "1", OPENBLAS_NUM_THREADS: "1" }),
    extendEnv: false,
    cancelSignal: signal,
    reject: false,
    buffer: { stdout: false },
  });
  const tell = (message: unknown) => child.stdin.write(`${JSON.stringify(message)}\n`);
  child.stdin.on("error", () => {});
  try {
    tell(questionFor(scope));
    for await (const line of createInterface(child.stdout)) {
      const message: MethodMessage = JSON.parse(line);
      if ("result" in message) return message.result;
      if ("problem" in message) throw new StudyFailure(message.problem);
      tell(await evaluate(message.ask));
    }
    const { stderr, isTerminated, shortMessage } = await child;
    const cause = `The study's own Python ended: ${stderr.trim().split("\n").at(-1) || shortMessage}`;
    throw isTerminated ? new Error(cause) : new StudyFailure(cause);
  } finally {
    child.kill();
  }
}
