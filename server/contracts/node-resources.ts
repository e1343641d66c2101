import { z } from "zod";
import { FIGURE_FORMATS } from "@/server/domain/node-definition";
import { NODE_STATES } from "@/server/domain/status";
import { instant, json } from "./resources";
import { relative, ruleSummary } from "./rules";

const otherContent = z
  .object({
    versionId: z.string(),
    value: json,
    exact: z.string(),
    fingerprint: z.string(),
    rowCount: z.int(),
    sizeBytes: z.int(),
    fileName: z.string(),
    overridden: z.boolean(),
    madeAt: instant,
    rules: z.array(ruleSummary),
  })
  .partial();

export const node = z
  .object({
    name: z.string(),
    state: z.enum(NODE_STATES),
    value: json.optional().meta({ description: "An integer beyond 2⁵³ is a string here" }),
    exact: z.string().optional().meta({ description: "The value's exact JSON text, if `value` cannot represent it" }),
    object: z.object({ type: z.string(), repr: z.string() }).optional(),
    figure: z.enum(FIGURE_FORMATS).optional().meta({ description: "png for a picture, and json for Plotly" }),
    reason: z.string().optional().meta({ description: "Why it is stale, or empty" }),
    overridden: z.boolean().meta({ description: "A person replaced this output, or the file at this input's path" }),
    fingerprint: z.string().optional(),
    versionId: z.string().optional(),
    revision: z.int().meta({ description: "The number of edits so far. Send it with an edit to detect a conflict" }),
    rowCount: z.int().optional(),
    sizeBytes: z.int().optional(),
    fileName: z.string().optional(),
    notes: z
      .array(z.string())
      .optional()
      .meta({ description: "Notes on what was detected in its file, and on values that were converted" }),
    warnings: z
      .array(z.string())
      .optional()
      .meta({ description: "The checks that it fails, and the warnings of all nodes upstream of it" }),
    madeAt: instant.optional(),
    expiresAt: instant.optional(),
    readAt: instant
      .optional()
      .meta({ description: "When the oldest rows that it came from were read from a database" }),
    ranWith: otherContent
      .extend({
        isGone: z.boolean().optional().meta({ description: "It was not stored, and can no longer be read" }),
        isMixed: z.boolean().optional().meta({ description: "Only some of the answers came from it" }),
      })
      .optional()
      .meta({ description: "What the scenario's answers were computed from, if the node has changed since" }),
    changedTo: otherContent.optional().meta({
      description: "In comparisons and reports, which show what the answers came from: what the node holds now",
    }),
    approvedIn: relative.optional().meta({ description: "The approved scenario that this input comes from" }),
    isOwn: z.boolean().optional().meta({ description: "In a variant: it has set this node itself, as a whole" }),
    inheritedFrom: relative
      .optional()
      .meta({ description: "In a variant: the ancestor from which this node's content is inherited" }),
    fields: z
      .array(z.object({ key: z.string(), from: relative.optional() }))
      .optional()
      .meta({
        description:
          "In a variant: the fields that it, or the ancestor `from`, has set. The other fields come from the whole value",
      }),
    clashes: z
      .array(z.string())
      .optional()
      .meta({ description: "Where two parents set the same thing: which one wins" }),
    rules: z
      .array(ruleSummary)
      .optional()
      .meta({ description: "A table's rules, in order. The node's content has them applied" }),
    step: z
      .object({ state: z.enum(NODE_STATES), reason: z.string().optional() })
      .optional()
      .meta({ description: "With rules: the state of the adjusted table that a run computes" }),
    isBaseChanged: z
      .boolean()
      .optional()
      .meta({ description: "The table was edited as a copy, and the original has changed since" }),
  })
  .meta({ id: "Node" });

export type NodeView = z.infer<typeof node>;
