import { z } from "zod";
import type { Role } from "@/server/domain/roles";

export const API_ROOT = "/api/v1";
export const MAX_PAGE_ROWS = 10_000;

/**
 * One API operation. The server's routing and validation, the OpenAPI document and the client are all derived from
 * these.
 */
export type Route = {
  method: "GET" | "POST" | "PUT" | "PATCH" | "DELETE";
  path: string;
  /** Defaults to API_ROOT. */
  root?: string;
  /**
   * By default, a GET needs a viewer and other methods an editor. `person` is any signed-in user, or an admin's token.
   */
  needs?: Role | "nobody" | "person";
  summary: string;
  headers?: z.ZodObject;
  query?: z.ZodObject;
  body?: z.ZodType | "bytes";
  /**
   * Paths in the body at which values are kept exactly as written. Steps are separated by dots: * is any key, [] any
   * item.
   */
  exactAt?: readonly string[];
  status?: 201;
  /** A schema for JSON; otherwise the media type of a stream. */
  answer: z.ZodType | { media: string; schema?: z.ZodType };
};

export const needsOf = ({ needs, method }: Route) => needs ?? (method === "GET" ? "viewer" : "editor");

export const label = (maxLength: number) =>
  z
    .string()
    .trim()
    .min(1, "It may not be empty")
    .max(maxLength)
    .refine((text) => !/[\p{Cc}\p{Cs}]/u.test(text), "It may not contain control characters");
export const count = (max: number) => z.coerce.number().int().min(0).max(max);
export const offset = count(Number.MAX_SAFE_INTEGER).default(0);
/** OpenAPI describes this as any string, so the examples show which ones are meant. */
export const queryBoolean = z.stringbool().meta({ examples: ["true", "false"] });
export const wait = z.object({
  wait: queryBoolean.default(false).meta({ description: "Respond only when the work has finished" }),
});
export const NODE = "/scenarios/{id}/nodes/{node}";

export const flag = queryBoolean.optional();

/** A parameter that may be given several times. */
export const repeated = <Item extends z.ZodType>(item: Item) =>
  z.preprocess(
    (given) => (given === undefined || Array.isArray(given) ? given : [given]),
    z.array(item).max(50).optional(),
  );

/** Text that goes into a database query, and so cannot contain a NUL. */
export const words = z
  .string()
  .max(1000)
  .refine((text) => !/[\0\p{Cs}]/u.test(text), "It may not hold a NUL character");

export const dayOrInstant = z.union(
  [z.iso.date(), z.iso.datetime({ offset: true })],
  "Expected YYYY-MM-DD, or an instant with a time zone",
);
