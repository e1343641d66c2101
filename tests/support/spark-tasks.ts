import { expect } from "vitest";
import { GATE, pipeline } from "./folder";
import type { Rookery } from "./rookery";

export const START = `import json, os, sys
from pyspark.sql import SparkSession
`;

/** Helpers that run a single Spark task on a Rookery shared by the tests of a file. */
export function sparkTasks(r: Rookery) {
  const drivers = async () => (await r.api.getSpark({})).drivers.map(({ id }) => id);

  /** Runs a script that may write JSON to its first argument. */
  async function submit(script: string, task: object = {}, files = {}) {
    const s = await r.define({
      ...pipeline(
        { out: { type: "json" } },
        { t: { submit: "jobs/main.py", args: ["${out}"], outputs: ["out"], cache: false, ...task } },
      ),
      "jobs/main.py": script,
      ...files,
    });
    const [job] = (await s.run()).jobs;
    return { status: job.status, error: job.error, out: await s.value("out"), log: await r.log(job) };
  }

  async function warmAndCold(script: string, task: object = {}, files = {}) {
    const { log, ...warm } = await submit(script, task, files);
    const { log: coldLog, ...cold } = await submit(script, { ...task, spark: { ...task.spark, warm: false } }, files);
    expect(warm).toEqual(cold);
    return { ...warm, log, coldLog };
  }

  async function call(code: string, files = {}, task = {}, out = { type: "json" }) {
    const s = await r.define({
      ...pipeline({ out }, { t: { pyspark: "t.py#f", outputs: ["out"], cache: false, ...task } }),
      ...GATE,
      "t.py": code,
      ...files,
    });
    const [job] = (await s.run()).jobs;
    return { s, job, error: job.error, out: await s.value("out") };
  }

  return { call, drivers, submit, warmAndCold };
}
