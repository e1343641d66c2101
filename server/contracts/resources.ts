import { z } from "zod";
import type { Json } from "@/server/domain/json";
import type { GivenValue } from "@/server/domain/json-text";

/** Bodies are parsed JSON already, so walking them again would only cost time and stack. */
export const json = z.unknown().meta({ description: "Any JSON value" }) as z.ZodType<Json, Json>;
/** Like `json`, for routes that keep `1.0` a float and preserve every digit of an integer. See `exactAt`. */
export const givenValue = json as z.ZodType<GivenValue, GivenValue>;
export const instant = z.iso.datetime();

export const apiError = z.object({ code: z.string(), message: z.string() }).meta({ id: "Error" });
