import { join } from "node:path";
import { createInterface } from "node:readline";
import { execa } from "execa";
import { expect } from "vitest";
import { packageDir } from "@/bin/bootstrap.mjs";
import type { Client } from "@/server/contracts/client";
import type { NodeView } from "@/server/contracts/node-resources";
import type { Folder } from "../../support/folder";
import { type Dice, dice, Project, type Task } from "./project";

/** One generated project in a running Rookery, what has been done to it, and the comparison with the reference. */

/**
 * Keyed by node id. `shops` is the text of an upload, and is absent if the scenario uses the project's file. `north` is
 * the factor of a rule on that table.
 */
export type Inputs = { rate: number; size: number; options: { a: number; b: number }; shops?: string; north?: number };
export type Scenario = { id: string; inputs: Inputs };
/**
 * `inputsOf` gives the inputs of the trial with these values. With `table`, the study's output is the sum of that
 * node's amounts instead of `y`.
 */
export type Study = { id: string; table?: string; inputsOf(values: Record<string, unknown>): Inputs };
/** A frozen scenario, with the reference answers and its output names at the time of freezing. */
export type Plan = { id: string; expected: Record<string, unknown>; names: Map<string, string> };
export type Server = { folder: Folder; api: Client; restart(): Promise<void> };

export function startReference() {
  const { python } = JSON.parse(String(process.env.TEST_TOOLCHAIN));
  const child = execa(python, ["-B", join(packageDir, "tests/long/differential/reference.py")], {
    stderr: "inherit",
    reject: false,
  });
  const lines = createInterface(child.stdout)[Symbol.asyncIterator]();
  return {
    async ask(request: object) {
      child.stdin.write(`${JSON.stringify(request)}\n`);
      return JSON.parse((await lines.next()).value);
    },
    stop: () => child.stdin.end() && child,
  };
}

/** Sums may be taken in another order. */
const near = (value) =>
  Array.isArray(value) ? value.map(near) : typeof value === "number" ? expect.closeTo(value, 6) : value;

export class Session {
  readonly dice: Dice;
  readonly project: Project;
  readonly scenarios: Scenario[] = [];
  /** A variant's `inputs` are inherited from its parents. */
  readonly variants: (Scenario & { base: Scenario })[] = [];
  readonly studies: Study[] = [];
  readonly plans: Plan[] = [];
  /** How many answers of each kind have been compared, so that the test can tell that it has tested something. */
  readonly compared = { nodes: 0, trials: 0, reused: 0 };
  /** Each task call so far, as text that starts with the task's name, and whether it came from a study or a preview. */
  readonly calls = new Map<string, { isTrial: boolean }>();
  private loggedLines = 0;

  constructor(
    seed: number,
    readonly server: Server,
    private readonly reference: ReturnType<typeof startReference>,
  ) {
    this.dice = dice(seed);
    this.project = new Project(seed, this.dice);
  }

  /** Returns the values that plain Python computes from the current files, by node id. */
  expected(inputs: Inputs): Promise<Record<string, unknown>> {
    const { pipeline, tasks, checks } = this.project;
    return this.reference.ask({ folder: this.server.folder.path(pipeline), tasks, checks, inputs });
  }

  /** Every result reported as fresh must equal the reference. */
  async compareAll(): Promise<void> {
    for (const scenario of [...this.scenarios, ...this.variants]) await this.compareScenario(scenario);
    for (const study of this.studies) await this.compareStudy(study);
    for (const { id, expected, names } of this.plans) {
      const { nodes } = await this.server.api.getScenario({ id });
      expect(await this.compareWith(id, nodes, expected, (output) => names.get(output))).toEqual([...names.keys()]);
    }
  }

  /** Returns the ids of the fresh outputs. */
  async compareScenario({ id, inputs }: Scenario): Promise<string[]> {
    return this.compareNodes(id, (await this.server.api.getScenario({ id })).nodes, inputs);
  }

  /** Like `compareScenario`, but for the given nodes, such as those of a preview. */
  async compareNodes(id: string, nodes: NodeView[], inputs: Inputs): Promise<string[]> {
    return this.compareWith(id, nodes, await this.expected(inputs), (output) => this.project.nameOf(output));
  }

  private async compareWith(
    id: string,
    nodes: NodeView[],
    expected,
    nameOf: (output: string) => string,
  ): Promise<string[]> {
    const { api } = this.server;
    const fresh: string[] = [];
    for (const { output } of this.project.tasks) {
      const node = nodes.find(({ name }) => name === nameOf(output));
      if (node.state !== "fresh") continue;
      const query = { version: node.versionId };
      const table = node.rowCount === undefined ? undefined : await api.getRows({ id, node: node.name, query });
      const rows = table?.rows.map(({ day, shop, amount }) => [Number(day), shop, amount]);
      const found = rows
        ? rows.sort((a, b) => a[0] - b[0] || a[1].localeCompare(b[1]))
        : (node.object?.repr ?? node.value);
      expect(found, `${node.name} is called fresh`).toEqual(near(expected[output]));
      fresh.push(output);
    }
    this.compared.nodes += fresh.length;
    return fresh;
  }

  async compareStudy({ id, table, inputsOf }: Study): Promise<void> {
    const { api } = this.server;
    const { stale, status, kind } = await api.getStudy({ id });
    if (stale || status !== "completed") return;
    for (const { values, output } of (await api.listTrials({ id })).items) {
      const expected = await this.expected(inputsOf(values));
      const wanted = table ? expected[table].reduce((sum, [, , amount]) => sum + amount, 0) : expected.y;
      expect(output, `a study of the kind ${kind} is called fresh`).toEqual(near(wanted));
      this.compared.trials++;
    }
  }

  /**
   * No Python function may have been called twice with the same code, inputs and files. Simulation trials keep no
   * tables or objects, so with `dropsFiles` a task that reads or writes those may repeat a call from an earlier trial.
   */
  checkCalls(isTrial: boolean, dropsFiles = false): void {
    const lines = this.server.folder.read(`${this.project.pipeline}-calls.log`).split("\n").filter(Boolean);
    for (const line of lines.slice(this.loggedLines)) {
      const call = JSON.parse(line)
        .join(" ")
        .replace(/^'(\w+)'/, "$1");
      const mayRepeat = dropsFiles && this.calls.get(call)?.isTrial && /^(fit|apply|peak)/.test(call);
      expect(this.calls.has(call) && !mayRepeat, `it computed this again: ${call}`).toBe(false);
      this.calls.set(call, { isTrial });
    }
    this.loggedLines = lines.length;
  }

  /** A query keeps no log, so its calls are worked out from the reference. Returns how many of them are new. */
  noteQuery(task: Task, expected: Record<string, unknown>): number {
    const { t, ...others } = Object.fromEntries(Object.entries(task.inputs).map(([name, id]) => [name, expected[id]]));
    const rows = t as [day: number][];
    const days = [...new Set(rows.map(([day]) => day))];
    const parts = this.project.isEach(task) ? days.map((wanted) => rows.filter(([day]) => day === wanted)) : [rows];
    const calls = parts.map((part) => `${task.name} ${JSON.stringify([task.k, others, part])}`);
    const added = calls.filter((call) => !this.calls.has(call));
    for (const call of added) this.calls.set(call, { isTrial: false });
    return added.length;
  }
}
