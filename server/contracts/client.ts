import type { z } from "zod";
import { stringifyExact } from "@/server/domain/json-text";
import {
  type Answer,
  API_ROOT,
  PATH_PARAM,
  type PathParams,
  type Route,
  type RouteName,
  type Routes,
  routes,
} from "./routes";

type Input<R extends Route> = PathParams<R["path"]> &
  (R["query"] extends z.ZodObject ? { query?: Partial<z.output<R["query"]>> } : unknown) &
  (R["body"] extends z.ZodType ? { body: z.input<R["body"]> } : R["body"] extends "bytes" ? { body: Blob } : unknown);

type Extras = { signal?: AbortSignal; headers?: Record<string, string> };

export type Client = {
  [Name in RouteName]: (input: Input<Routes[Name]> & Extras) => Promise<Answer<Routes[Name]>>;
};

type AnyInput = Record<string, unknown> & { query?: object; body?: unknown } & Extras;

export class ApiError extends Error {
  override readonly name = "ApiError";

  constructor(
    readonly status: number,
    readonly code: string,
    message: string,
  ) {
    super(message);
  }
}

/** The URL of a call, relative to the server's root, for links and event sources. */
export function pathTo<Name extends RouteName>(name: Name, input: Omit<Input<Routes[Name]>, "body">): string {
  const given = input as AnyInput;
  const path = routes[name].path.replace(PATH_PARAM, (_, param: string) => encodeURIComponent(String(given[param])));
  const pairs = Object.entries(given.query ?? {}).filter(([, value]) => value !== undefined);
  const query = new URLSearchParams(
    pairs.flatMap(([key, value]) => [value].flat().map((each) => [key, String(each)])),
  ).toString();
  return `${(routes[name] as Route).root ?? API_ROOT}${path}${query && `?${query}`}`;
}

/** `origin` is empty in a page. A call that fails throws an ApiError. */
export function createClient(origin: string, { token }: { token?: string } = {}): Client {
  async function call(name: RouteName, input: AnyInput): Promise<unknown> {
    const route: Route = routes[name];
    const isJson = route.body !== undefined && route.body !== "bytes";
    const response = await fetch(origin + pathTo(name, input as never), {
      method: route.method,
      signal: input.signal,
      headers: {
        ...(route.body && { "content-type": isJson ? "application/json" : "application/octet-stream" }),
        ...(token && { authorization: `Bearer ${token}` }),
        ...input.headers,
      },
      body: isJson ? stringifyExact(input.body ?? {}) : (input.body as Blob | undefined),
    });
    if (!response.ok) {
      const error = await response.json().catch(() => ({}));
      throw new ApiError(response.status, error.code ?? "internal", error.message ?? `HTTP ${response.status}`);
    }
    return "media" in route.answer ? response : response.json();
  }

  const names = Object.keys(routes) as RouteName[];
  return Object.fromEntries(names.map((name) => [name, (input: AnyInput) => call(name, input)])) as unknown as Client;
}
