import { z } from "zod";
import { instant } from "./resources";
import { recorder } from "./run-resources";

/** Workers, and the processes that they keep warm. */

const driver = z.object({
  id: z.string(),
  state: z.enum(["starting", "warm", "busy"]),
  project: z
    .string()
    .meta({ description: "The folder of the project that it served last. Empty if you may not see that" }),
  pipelines: z.array(z.string()).optional().meta({ description: "The pipelines that it is known to suit" }),
  tasks: z.int(),
});

export const spark = z
  .object({ state: z.enum(["off", "starting", "warm", "busy"]), drivers: z.array(driver) })
  .meta({ id: "Spark" });

const warmPython = z.object({
  project: z.string().meta({ description: "The name of the project's folder" }),
  libraries: z.array(z.string()).meta({ description: "What it has imported ahead of its tasks" }),
  state: z.enum(["starting", "warm"]),
  memoryBytes: z.int(),
  recorder: recorder.optional(),
});

const workerAbout = z.object({
  host: z.string(),
  pid: z.int(),
  labels: z.array(z.string()),
  concurrency: z.int(),
  startedAt: instant,
  warmBytes: z.int().optional().meta({ description: "The memory that its warm Python processes may take" }),
});

export const workers = z.object({
  workers: z.array(
    workerAbout.extend({
      id: z.string(),
      drivers: z.array(driver),
      pythons: z.array(warmPython).meta({ description: "The processes that Python tasks are forked from" }),
      tasks: z.array(z.object({ task: z.string(), runId: z.string(), startedAt: instant })),
    }),
  ),
  queue: z.array(
    z.object({
      label: z.string().optional(),
      waiting: z.int(),
      since: instant,
      workers: z.int().meta({ description: "How many workers could take these tasks" }),
    }),
  ),
  broker: z.enum(["Postgres", "Redis"]),
  failingAlerts: z.array(
    z.object({
      id: z.string(),
      title: z.string(),
      cause: z.string(),
      tries: z.int(),
      nextTryAt: instant.optional().meta({ description: "Absent once it is given up" }),
    }),
  ),
});

export type DriverView = z.infer<typeof driver>;
export type WorkerAbout = z.infer<typeof workerAbout>;
export type WorkersView = z.infer<typeof workers>;
export type SparkView = z.infer<typeof spark>;
export type WarmPythonView = z.infer<typeof warmPython>;
