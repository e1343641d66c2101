import { z } from "zod";
import { durationMs } from "@/server/domain/duration";
import { PUBLISH_RULES } from "@/server/domain/node-definition";

/** Schemas for the values that several parts of rookery.yaml use. */

export const name = z
  .string()
  .regex(/^[A-Za-z][\w-]{0,99}$/, "A name starts with a letter and contains only letters, digits, _ and -.")
  .refine((text) => !(text in Object.prototype), "This name is reserved. Choose another.");
export const text = z.string().min(1, "It may not be empty.");
export const scalar = z.union([z.string(), z.number(), z.boolean()], "Expected text, a number, true or false.");
export const duration = z
  .string("Expected a duration such as 30s, 15m, 12h or 1d.")
  .refine((value) => durationMs(value) !== undefined, "Expected a duration such as 30s, 15m, 12h or 1d.");
export const entryPoint = z
  .string()
  .regex(/^[^#]+#[A-Za-z_$][\w$]*$/, "Expected a file and a function, as file#function.");

export const labels = { title: z.string().optional(), description: z.string().optional() };
export const publish = z.enum(PUBLISH_RULES).optional();
/** table-options.ts lists the options of each format. */
export const options = z.record(z.string(), z.json());
export const s3 = z.strictObject({
  endpoint: z.string().optional(),
  region: z.string().optional(),
  access_key: z.string().optional(),
  secret_key: z.string().optional(),
  session_token: z.string().optional(),
});
export const dataset = z.object({ type: text }).catchall(z.json());
export const env = z.record(
  z
    .string()
    .regex(
      /^(?!ROOKERY_)[A-Za-z_]\w*$/,
      "A variable's name contains only letters, digits and _, and does not start with ROOKERY_.",
    ),
  scalar.transform(String),
);
export const frames = z.enum(["pandas", "polars"]).optional();

export type S3Entry = z.infer<typeof s3>;
