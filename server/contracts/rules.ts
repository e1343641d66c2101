import { z } from "zod";
import { OPERATIONS, type Rule } from "@/server/domain/rules";
import { label } from "./route";

const exactNumber = z
  .number()
  .refine(
    (value) => !Number.isInteger(value) || Number.isSafeInteger(value),
    "Write an integer beyond 2⁵³ as a string",
  );
const text = z.string().refine((given) => !/[\0\p{Cs}]/u.test(given), "It may not hold a NUL character");
const cell = z.union([text, exactNumber, z.boolean(), z.null()], "Expected text, a number, true, false or null");
const bound = z.union([text, exactNumber]).optional();
const range = z.strictObject({ min: bound, max: bound }).refine(({ min, max }) => (min ?? max) !== undefined);
const condition = z.union(
  [cell, z.array(cell), range],
  "Expected a value, a list of values, or {min, max}. Write an integer beyond 2⁵³ as a string",
);

export const where = z
  .record(text, condition)
  .optional()
  .meta({ description: "By column: a value, a list, or {min, max} with both ends included" });

export const ruleName = label(60).refine((name) => !/[./]/.test(name), "It may not contain a dot or a slash");

export const rule = z
  .strictObject({
    name: ruleName
      .optional()
      .meta({ description: "Its number is the field NODE.NAME. Without a name it is named after its column" }),
    where,
    column: text.optional(),
    multiply: exactNumber.optional(),
    add: exactNumber.optional(),
    set: cell.optional(),
    drop: z.literal(true).optional(),
    append: z.array(z.record(text, cell)).min(1).optional(),
  })
  .superRefine((given, context) => {
    const refuse = (message: string) => context.addIssue({ code: "custom", message });
    const [operation, second] = OPERATIONS.filter((each) => given[each] !== undefined);
    const needsColumn = operation !== "drop" && operation !== "append";
    if (!operation || second) refuse("A rule has exactly one of multiply, add, set, drop and append");
    else if (needsColumn !== (given.column !== undefined))
      refuse(`${operation} ${needsColumn ? "needs a" : "takes no"} column`);
    else if (given.append && given.where) refuse("append takes no where");
    else if (given.append?.some((row) => Object.keys(row).length === 0))
      refuse("An appended row needs at least one cell");
  })
  .meta({ id: "Rule" });

export const relative = z.object({ id: z.string(), name: z.string() });

export const ruleSummary = z.object({
  name: z.string(),
  sentence: z.string(),
  number: z.number().optional().meta({ description: "The value of the field NODE.NAME" }),
  from: relative.optional().meta({ description: "The ancestor that has the rule, if the scenario inherits it" }),
  numberFrom: relative.optional().meta({ description: "The variant that has given an inherited rule another number" }),
  cellEdits: z
    .int()
    .optional()
    .meta({ description: "The number of edits of single cells and rows that this entry represents" }),
});

export type GivenRule = Omit<Rule, "name"> & { name?: string };
export type RuleSummary = z.infer<typeof ruleSummary>;
export type Relative = z.infer<typeof relative>;
