import { z } from "zod";
import { Refusal } from "@/server/domain/errors";
import { clipped, counted } from "@/server/domain/wording";

/** Limits that are checked before a body is validated, because validation takes time and memory for every item. */

const MAX_DEPTH = 100;
/**
 * The limits per list or object, and for all of them together. Members inside a node's own JSON value are not counted.
 */
const MAX_MEMBERS = 10_000;
const MAX_MEMBERS_IN_ALL = 100_000;

const isContainer = (value: unknown): value is object => typeof value === "object" && value !== null;

function isTooDeep(value: object, allowed: number): boolean {
  const members = Array.isArray(value) ? value : Object.values(value);
  return allowed === 0 || members.some((inner) => isContainer(inner) && isTooDeep(inner, allowed - 1));
}

/** The schemas that a value may have to match, with wrappers removed. */
function formsOf(schema: z.core.$ZodType): z.core.$ZodType[] {
  if (schema instanceof z.ZodUnion) return schema.options.flatMap(formsOf);
  if (schema instanceof z.ZodPipe) return [schema.in, schema.out].flatMap(formsOf);
  if (schema instanceof z.ZodOptional || schema instanceof z.ZodDefault || schema instanceof z.ZodNullable)
    return formsOf(schema.unwrap());
  return [schema];
}

function memberSchemas(form: z.core.$ZodType, key: string): z.core.$ZodType[] {
  if (form instanceof z.ZodArray) return [form.element];
  if (form instanceof z.ZodRecord) return [form.valueType];
  return form instanceof z.ZodObject && Object.hasOwn(form.shape, key) ? [form.shape[key]] : [];
}

/** The list's own limit, where its schema has one. */
function maxItemsOf(form: z.core.$ZodType): number {
  const { maxItems = MAX_MEMBERS } =
    form instanceof z.ZodArray ? z.toJSONSchema(form, { unrepresentable: "any", io: "input" }) : {};
  return maxItems;
}

export function refuseOversizeBody(schema: z.ZodType, body: unknown): void {
  let total = 0;
  function visit(schemas: z.core.$ZodType[], value: unknown, path: string[]): void {
    if (!isContainer(value)) return;
    const kinds = Array.isArray(value) ? [z.ZodArray] : [z.ZodObject, z.ZodRecord];
    const forms = schemas.flatMap(formsOf).filter((form) => kinds.some((kind) => form instanceof kind));
    if (forms.length === 0) return;
    const size = Array.isArray(value) ? value.length : Object.keys(value).length;
    if (size > MAX_MEMBERS) {
      const place = path.map((step) => clipped(step, 100)).join(".") || "body";
      const most = Math.min(MAX_MEMBERS, ...forms.map(maxItemsOf)).toLocaleString("en-US");
      const noun = Array.isArray(value) ? "item" : "key";
      throw new Refusal("too_large", `${place}: It has ${counted(size, noun)}, and may have ${most} at most.`);
    }
    total += size;
    if (total > MAX_MEMBERS_IN_ALL)
      throw new Refusal(
        "too_large",
        `A body may have ${counted(MAX_MEMBERS_IN_ALL, "item")} and keys in all. Send it in parts.`,
      );
    for (const [key, member] of Object.entries(value))
      if (isContainer(member))
        visit(
          forms.flatMap((form) => memberSchemas(form, key)),
          member,
          [...path, key],
        );
  }
  visit([schema], body, []);
  if (isContainer(body) && isTooDeep(body, MAX_DEPTH))
    throw new Refusal("too_large", `JSON may nest ${MAX_DEPTH} levels deep at most.`);
}
