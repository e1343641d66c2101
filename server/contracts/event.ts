import { z } from "zod";
import { JOB_STATUSES, RUN_STATUSES } from "@/server/domain/status";
import { activity } from "./run-resources";

/** What the event stream sends. */

const inRun = { runId: z.string(), scenarioId: z.string() };

const computationId = z.string().optional().meta({
  description: "The event is sent for the first 20 jobs that wait for this computation, but applies to all of them",
});

export const event = z
  .discriminatedUnion("type", [
    z
      .object({
        type: z.literal("ready"),
        missed: z.boolean().optional().meta({ description: "Events since Last-Event-ID are no longer kept" }),
      })
      .meta({ description: "The stream is live. Reload the data that you display" }),
    z.object({ type: z.literal("project") }).meta({ description: "A project's YAML, code or data changed on disk" }),
    z.object({
      type: z.literal("scenario"),
      scenarioId: z.string(),
      shared: z.boolean().optional().meta({ description: "The change also affects other scenarios" }),
    }),
    z.object({ type: z.literal("run"), ...inRun, status: z.enum(RUN_STATUSES) }),
    z.object({
      type: z.literal("job"),
      ...inRun,
      jobId: z.string(),
      task: z.string(),
      status: z.enum(JOB_STATUSES),
      shared: z.boolean().optional().meta({ description: "Its result replaces one that other scenarios may show" }),
    }),
    z.object({ type: z.literal("activity"), ...inRun, jobId: z.string(), computationId, activity }),
    z.object({ type: z.literal("spark") }).meta({ description: "A driver's state changed" }),
    z
      .object({ type: z.literal("study"), studyId: z.string(), hasEnded: z.boolean().optional() })
      .meta({ description: "A study has started, has finished or has more trials" }),
    z.object({ type: z.literal("log"), jobId: z.string(), computationId }),
  ])
  .meta({ id: "Event" });

export type RookeryEvent = z.infer<typeof event>;
