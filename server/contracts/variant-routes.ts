import { z } from "zod";
import { json } from "./resources";
import { count, dayOrInstant, flag, NODE, type Route, words } from "./route";
import { relative, rule, ruleName } from "./rules";
import { scenario } from "./scenario-resources";

const revision = z
  .int()
  .optional()
  .meta({ description: "The revision when you read the rules. If they have changed since, the edit is refused" });
const edit = { comment: words.optional(), revision };
const savedRule = z.object({ ...rule.shape, name: z.string(), append: z.array(z.record(z.string(), json)).optional() });

const rules = z
  .object({
    rules: z.array(savedRule).meta({ description: "The scenario's own rules, in the order in which they apply" }),
    inherited: z
      .array(savedRule.extend({ from: relative }))
      .meta({ description: "The rules of its ancestors, which apply first" }),
    revision: z.int(),
    warnings: z.array(z.string()).optional().meta({ description: "After an edit: the rules that match no row today" }),
  })
  .meta({ id: "Rules" });

const change = z.object({ before: z.number(), after: z.number() });
const ruleEffect = z
  .object({
    affected: z.int().meta({ description: "How many rows the rule matches, or appends" }),
    rows: change,
    totals: z
      .array(change.extend({ column: z.string() }))
      .meta({ description: "The totals of the rule's column or, if it has none, of each numeric column" }),
  })
  .meta({ id: "RuleEffect" });

const workbookChange = z.object({
  node: z.string(),
  sheet: z.string(),
  cell: z.string().optional().meta({ description: "Such as C7. A removed row has none" }),
  action: z.enum(["set", "add", "remove"]),
  row: z.string().optional().meta({ description: "The row's key, or its first cells" }),
  column: z.string().optional(),
  before: json.optional(),
  after: json.optional(),
});
const workbookOutcome = z
  .object({
    changes: z.array(workbookChange),
    conflicts: z.array(workbookChange.extend({ current: json.optional(), reason: z.string() })),
    summary: z.string().meta({ description: "Such as: 3 cells changed, 1 conflict" }),
  })
  .meta({ id: "WorkbookOutcome" });

const rolled = scenario.extend({
  copies: z
    .array(relative.extend({ of: z.string() }))
    .meta({ description: "Each new scenario, with the id of its original" }),
  unmatched: z
    .array(z.object({ scenario: relative, node: z.string(), rule: z.string().optional(), message: z.string() }))
    .meta({ description: "The rules that match no row of today's data, or cannot be applied to it or tried yet" }),
});

export const variantRoutes = {
  getRules: { method: "GET", path: `${NODE}/rules`, summary: "A table's rules", answer: rules },
  setRules: {
    method: "PUT",
    path: `${NODE}/rules`,
    summary: "Replace the scenario's own rules for a table",
    body: z.strictObject({ rules: z.array(rule), ...edit }),
    answer: rules,
  },
  addRule: {
    method: "POST",
    path: `${NODE}/rules`,
    summary: "Add a rule after the others, or replace the one that is named by `replaces`",
    body: z.strictObject({ rule, replaces: ruleName.optional(), ...edit }),
    answer: rules,
  },
  deleteRule: {
    method: "DELETE",
    path: `${NODE}/rules/{rule}`,
    summary: "Remove one of the scenario's own rules",
    query: z.object({ ...edit, revision: count(2 ** 31 - 1).optional() }),
    answer: rules,
  },
  tryRule: {
    method: "POST",
    path: `${NODE}/rule-effect`,
    summary: "What adding a rule would do. It changes nothing",
    body: z.strictObject({ rule, replaces: ruleName.optional() }),
    answer: ruleEffect,
  },
  listColumnValues: {
    method: "GET",
    path: `${NODE}/values`,
    summary: "The most frequent values of a table's column, in order, as choices for a rule",
    query: z.object({ column: words, search: words.optional() }),
    answer: z.object({ items: z.array(json), hasMore: z.boolean() }),
  },
  getFamily: {
    method: "GET",
    path: "/scenarios/{id}/family",
    summary: "The scenario with its ancestors and all their variants, each parent before its children",
    answer: z.object({ items: z.array(scenario.omit({ definition: true, jobs: true, changedSince: true })) }),
  },
  rollScenario: {
    method: "POST",
    path: "/scenarios/{id}/roll",
    summary:
      "Copy a scenario and its descendants into another cycle, on today's data. The answer is the scenario's own copy",
    body: z.strictObject({ date: dayOrInstant }),
    status: 201,
    answer: rolled,
  },
  getWorkbook: {
    method: "GET",
    path: "/scenarios/{id}/workbook",
    summary: "The scenario's inputs as an Excel workbook",
    answer: { media: "application/vnd.openxmlformats-officedocument.spreadsheetml.sheet" },
  },
  applyWorkbook: {
    method: "POST",
    path: "/scenarios/{id}/workbook",
    summary:
      "Apply what was changed in such a workbook. With conflicts it is a 409 that lists them, and applies nothing",
    query: z.object({
      dryRun: flag.meta({ description: "Only report" }),
      conflicts: z
        .enum(["skip", "overwrite"])
        .optional()
        .meta({ description: "Apply the rest, and leave or overwrite the cells in conflict" }),
    }),
    body: "bytes",
    answer: workbookOutcome,
  },
} as const satisfies Record<string, Route>;

export type RulesView = z.infer<typeof rules>;
export type RuleEffect = z.infer<typeof ruleEffect>;
export type RollForwardResult = Pick<z.infer<typeof rolled>, "copies" | "unmatched">;
export type WorkbookOutcome = z.infer<typeof workbookOutcome>;
export type WorkbookChange = z.infer<typeof workbookChange>;
