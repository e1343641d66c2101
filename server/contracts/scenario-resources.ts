import { z } from "zod";
import { PUBLISHING_STATUSES } from "@/server/domain/status";
import { node } from "./node-resources";
import { pipeline } from "./pipeline-resources";
import { instant, json } from "./resources";
import { job, runSummary } from "./run-resources";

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
    approved: approval.optional().meta({ description: "Present while it is the approved scenario of its cycle" }),
    superseded: approval.optional().meta({ description: "Its own last approval, once another has taken its place" }),
    publishing: z
      .object({
        status: z.enum(PUBLISHING_STATUSES),
        message: z.string().optional().meta({ description: "Why publishing failed, or which paths were not written" }),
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

export type ScenarioSummary = z.infer<typeof scenarioSummary>;
export type ScenarioView = z.infer<typeof scenario>;
