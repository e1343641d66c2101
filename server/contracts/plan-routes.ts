import { z } from "zod";
import { counted } from "@/server/domain/wording";
import { comparison } from "./reports";
import { instant } from "./resources";
import { type Route, words } from "./route";
import { approval, scenario } from "./scenario-resources";

/** In a GET, this prefix followed by a pipeline's name can be used as the id of its approved scenario. */
export const APPROVED_PREFIX = "approved:";

const MAX_COMMENT_LENGTH = 10_000;
const commentText = z
  .string()
  .trim()
  .max(MAX_COMMENT_LENGTH, `A comment may have ${counted(MAX_COMMENT_LENGTH, "character")}`)
  .refine((text) => !/[\0\p{Cs}]/u.test(text), "It may not hold a NUL character");

const comment = z
  .object({ id: z.string(), text: z.string(), node: z.string().optional(), by: z.string(), at: instant })
  .meta({ id: "Comment" });

const review = z
  .object({
    fingerprint: z
      .string()
      .meta({ description: "Send it with the approval, which is refused if anything has changed" }),
    refusal: z.string().optional().meta({ description: "Why the caller cannot approve the scenario now" }),
    comparison: comparison.meta({ description: "The previous approval if there is one, and then this scenario" }),
    publishes: z.array(z.object({ node: z.string(), path: z.string() })),
    history: z
      .array(approval.extend({ scenarioId: z.string(), scenarioName: z.string() }))
      .meta({ description: "All approvals of its cycle, the newest first" }),
  })
  .meta({ id: "ApprovalReview" });

export const approvalRequest = z.strictObject({ comment: commentText.optional(), fingerprint: words.optional() });

export const planRoutes = {
  freezeScenario: {
    method: "POST",
    path: "/scenarios/{id}/freeze",
    summary: "Keep a scenario's inputs, outputs, graph and code as they are. Every output must be fresh",
    answer: scenario,
  },
  unfreezeScenario: {
    method: "DELETE",
    path: "/scenarios/{id}/freeze",
    summary: "Let a frozen scenario follow today's data again, unless it has ever been approved",
    answer: scenario,
  },
  reviewApproval: {
    method: "GET",
    path: "/scenarios/{id}/approval",
    summary: "What approving a scenario would change",
    answer: review,
  },
  approveScenario: {
    method: "POST",
    path: "/scenarios/{id}/approve",
    summary: "Freeze a scenario, make it the approved one of its cycle, and publish its outputs",
    body: approvalRequest,
    answer: scenario,
  },
  publishScenario: {
    method: "POST",
    path: "/scenarios/{id}/publish",
    summary: "Write an approved scenario's outputs to their paths again, without waiting for the next retry",
    answer: scenario,
  },
  getScenarioCode: {
    method: "GET",
    path: "/scenarios/{id}/code",
    summary: "The source files that a scenario's answers came from. /code/{hash} has their text",
    answer: z.object({ items: z.array(z.object({ task: z.string(), files: z.record(z.string(), z.string()) })) }),
  },
  listComments: {
    method: "GET",
    path: "/scenarios/{id}/comments",
    summary: "The discussion of a scenario, the oldest comment first",
    query: z.object({ node: words.optional().meta({ description: "Only those about this node" }) }),
    answer: z.object({ items: z.array(comment) }),
  },
  addComment: {
    method: "POST",
    path: "/scenarios/{id}/comments",
    summary: "Comment on a scenario, or on one of its nodes",
    body: z.strictObject({ text: commentText.min(1, "It may not be empty"), node: words.optional() }),
    status: 201,
    answer: comment,
  },
} as const satisfies Record<string, Route>;

export type CommentView = z.infer<typeof comment>;
export type ApprovalReview = z.infer<typeof review>;
