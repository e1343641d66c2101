import { execa } from "execa";
import { expect } from "vitest";
import { GATE } from "./folder";
import type { Rookery } from "./rookery";

/** Projects whose sales data has a folder for each day. */

export { day, days, salesFile, salesOf } from "./daily-files";

/** Each call logs the day that it was given. */
export const STEPS = {
  ...GATE,
  "steps.py": `from gates import gate
def note(log, frame):
    with open(log, "a") as file:
        print(*sorted({str(each) for each in frame["day"]}), file=file)

def total(sales, rate):
    note("total.log", sales)
    if (sales["amount"] < 0).any():
        raise ValueError("a refund")
    return (sales.groupby(["day", "shop"])["amount"].sum() * rate).reset_index()

def best(totals):
    note("best.log", totals)
    return totals.nlargest(1, "amount")
`,
};

/** Runs the scenario, and returns each task's partitions as "computed/total". */
export async function computed(scenario, body = {}) {
  const run = await scenario.run(body);
  expect(run.jobs.flatMap(({ task, error }) => (error ? { task, ...error } : []))).toEqual([]);
  return run.jobs.map(({ status, partitions }) => (partitions ? `${partitions.computed}/${partitions.total}` : status));
}

/** Runs Python in the project's folder, outside Rookery, and parses its output. */
export async function python(r: Rookery, code: string) {
  return JSON.parse(
    (await execa(r.ctx.settings.toolchain.python, ["-c", code], { cwd: r.folder.dir })).stdout || "null",
  );
}

/** The totals that plain pandas computes from the whole folder at once. */
export const totalsByPandas = (r: Rookery, rate = 2, folder = "sales") =>
  python(
    r,
    `import glob, pandas as pd
frames = [pd.read_csv(path, dtype={"shop": str}).assign(day=path.split("=")[1][:10]) for path in glob.glob("${folder}/*/*.csv")]
print((pd.concat(frames).groupby(["day", "shop"])["amount"].sum() * ${rate}).reset_index().to_json(orient="records"))`,
  );
