import type { Files } from "../../support/folder";

/** Generates a small pipeline from a seed, and writes it out as it is edited. */

export type Dice = ReturnType<typeof dice>;

/** Park and Miller's generator. */
export function dice(seed: number) {
  let state = ((seed * 2_654_435_761) % 2_147_483_646) + 1;
  const below = (limit: number) => {
    state = (state * 48_271) % 2_147_483_647;
    return state % limit;
  };
  const shuffled = <T>(all: T[]) =>
    all
      .map((each) => [below(1_000_000), each] as const)
      .sort(([a], [b]) => a - b)
      .map(([, each]) => each);
  return { below, shuffled, pick: <T>(all: T[]) => all[below(all.length)] as T };
}

/** `daily` is a table with a partition for each day. `K` is a constant that an edit of the code changes. */
const TEMPLATES = {
  scale: { inputs: { t: "daily", x: "number" }, gives: "daily", python: "t.assign(amount=t.amount * K + x)" },
  charge: { inputs: { t: "daily" }, gives: "daily", python: "t.assign(amount=t.amount - fee() * K)" },
  shift: {
    inputs: { t: "daily", x: "number" },
    gives: "daily",
    sql: "SELECT day, shop, amount + :x * K AS amount FROM t",
  },
  weigh: {
    inputs: { t: "table", shops: "shops" },
    gives: "table",
    sql: "SELECT day, shop, amount * weight + K AS amount FROM t JOIN shops USING (shop) ORDER BY ALL",
  },
  total: { inputs: { t: "table" }, gives: "number", sql: "SELECT sum(amount) * K FROM t" },
  peak: { inputs: { t: "table", x: "number" }, gives: "number", python: "float(t.amount.max()) * K + x + fee()" },
  fit: {
    inputs: { x: "number", options: "options" },
    gives: "object",
    python: "Line(options['a'] * x, options['b'] + K)",
  },
  apply: { inputs: { line: "object", x: "number" }, gives: "number", python: "line.slope * x + line.offset + K" },
  answer: {
    inputs: { x: "number", z: "number", rate: "rate", options: "options", shops: "shops" },
    gives: "number",
    python: "x + K * z + rate * options['a'] + float(shops.weight.sum())",
  },
};

/** Nodes are identified by ids, which are also their initial names. */
export type Task = {
  name: string;
  template: keyof typeof TEMPLATES;
  k: number;
  inputs: Record<string, string>;
  output: string;
};
export type Check = { node: string; warns?: boolean } & ({ max: number } | { minRows: number } | { untilS: number });

const SHARED = `import json, os
from dataclasses import dataclass

@dataclass
class Line:
    slope: float
    offset: float

def fee():
    with open(os.path.join(os.path.dirname(__file__), "fee.txt")) as file:
        return float(file.read())

def note(log, *call):
    with open(log, "a") as file:
        file.write(json.dumps([each.to_csv() if hasattr(each, "to_csv") else repr(each) for each in call]) + "\\n")
`;

export class Project {
  readonly pipeline: string;
  readonly tasks: Task[] = [];
  readonly kinds = new Map(
    Object.entries({ rate: "number", size: "number", options: "options", sales: "daily", shops: "shops" }),
  );
  readonly renamed = new Map<string, string>();
  checks: Check[] = [];

  constructor(seed: number, { pick, shuffled }: Dice) {
    this.pipeline = `p${seed}`;
    const tableSteps = shuffled([pick(["scale", "charge"]), "shift", pick(["weigh", "scale"])] as const);
    const valueSteps = shuffled([[pick(["total", "peak"])], ["fit", "apply"]] as const).flat();
    const order = pick([
      [...tableSteps, ...valueSteps],
      [...valueSteps, ...tableSteps, "total" as const],
    ]);
    for (const [n, template] of [...order, "answer" as const].entries()) {
      const { inputs, gives } = TEMPLATES[template];
      const used = new Set<string>();
      const wired = Object.entries(inputs).map(([parameter, kind]) => {
        const fitting = (kind === "rate" ? ["rate"] : this.nodesOf(kind)).filter(
          (id) => kind === "rate" || !used.has(id),
        );
        // The latest nodes are likelier, so that most tasks lead to the answer.
        const id = pick([...fitting, ...fitting.slice(-2), ...fitting.slice(-1), ...fitting.slice(-1)]);
        used.add(id);
        return [parameter, id];
      });
      const output = template === "answer" ? "y" : `n${n}`;
      this.tasks.push({ name: `${template}${n}`, template, k: 1, inputs: Object.fromEntries(wired), output });
      this.kinds.set(output, gives);
    }
  }

  nodesOf(wanted: string): string[] {
    const fits = (kind: string) => kind === wanted || (wanted === "table" && kind === "daily");
    return [...this.kinds].flatMap(([id, kind]) => (fits(kind) ? id : []));
  }

  nameOf = (id: string) => this.renamed.get(id) ?? id;
  path = (name: string) => `${this.pipeline}/${name}`;
  isPython = (task: Task) => "python" in TEMPLATES[task.template];
  isEach = (task: Task) => TEMPLATES[task.template].gives === "daily";

  /** Each generated Python function logs its calls, with everything that its result depends on. */
  code(task: Task): Files {
    const template = TEMPLATES[task.template];
    if ("sql" in template) return { [this.path(`${task.name}.sql`)]: template.sql.replace("K", String(task.k)) };
    const parameters = Object.keys(task.inputs).join(", ");
    const reads = template.python.includes("fee()") ? ", fee()" : "";
    return {
      [this.path(`${task.name}.py`)]: `from shared import Line, fee, note
K = ${task.k}
def pure(${parameters}):
    return ${template.python}
def run(${parameters}):
    note("${this.pipeline}-calls.log", "${task.name}", K, ${parameters}${reads})
    return pure(${parameters})
`,
    };
  }

  /** The YAML, and the queries of its checks. */
  definition(): Files {
    const files: Files = {};
    const ruleOf = (check: Check, n: number) => {
      if ("max" in check) return { column: check.node === "shops" ? "weight" : "amount", max: check.max };
      if ("minRows" in check) return { rows: { min: check.minRows } };
      const sql = this.path(`check${n}.sql`);
      files[sql] = `SELECT 1 FROM ${this.nameOf(check.node)} WHERE epoch(now()) > ${check.untilS}`;
      return { sql };
    };
    const given = {
      rate: { type: "number", default: 2.5 },
      size: { type: "number", default: 0.5 },
      options: { type: "json", default: { a: 1.5, b: 0.25 } },
      sales: { type: "table", format: "csv", path: this.path("sales") },
      shops: { type: "table", format: "csv", path: this.path("shops.csv") },
    };
    const nodes = [...this.kinds].map(([id, kind]) => {
      const checks = this.checks.flatMap((check, n) =>
        check.node === id ? { ...ruleOf(check, n), ...(check.warns && { severity: "warn" }) } : [],
      );
      const node = given[id] ?? { type: kind === "daily" ? "table" : kind };
      return [this.nameOf(id), { ...node, ...(checks.length > 0 && { checks }) }];
    });
    const tasks = this.tasks.map((task) => [
      task.name,
      {
        ...(this.isPython(task)
          ? { python: this.path(`${task.name}.py#run`) }
          : { sql: this.path(`${task.name}.sql`), engine: "duckdb" }),
        ...(this.isEach(task) && { each: "day" }),
        inputs: Object.fromEntries(Object.entries(task.inputs).map(([parameter, id]) => [parameter, this.nameOf(id)])),
        outputs: [this.nameOf(task.output)],
      },
    ]);
    const pipeline = { nodes: Object.fromEntries(nodes), tasks: Object.fromEntries(tasks) };
    return { ...files, "rookery.yaml": { version: 2, pipelines: { [this.pipeline]: pipeline } } };
  }

  files(): Files {
    return Object.assign(
      { [this.path("shared.py")]: SHARED, [this.path("fee.txt")]: "1", [this.path("shops.csv")]: shopsCsv(1.5, 2) },
      ...[1, 2, 3].map((day) => this.day(day, day)),
      ...this.tasks.map((task) => this.code(task)),
      this.definition(),
    );
  }

  day(day: number, amount: number): Files {
    return { [this.path(`sales/day=${day}/part.csv`)]: `shop,amount\nnorth,${amount}.5\nsouth,${2 * amount}.25\n` };
  }
}

export const shopsCsv = (north: number, south: number) => `shop,weight\nnorth,${north}\nsouth,${south}.5\n`;
