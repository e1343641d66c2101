import { z } from "zod";
import { createDocument, type ZodOpenApiOperationObject, type ZodOpenApiPathsObject } from "zod-openapi";
import manifest from "@/package.json";
import { apiError } from "@/server/contracts/resources";
import { needsOf } from "@/server/contracts/route";
import { API_ROOT, PATH_PARAM, type Route, routes } from "@/server/contracts/routes";

const asJson = (schema: z.ZodType) => ({ "application/json": { schema } });
const asStream = (media: string, schema?: z.ZodType) => ({
  [media]: { schema: schema ?? { type: "string" as const } },
});

function operation(operationId: string, route: Route): ZodOpenApiOperationObject {
  const { path, summary, query, headers, body, status, answer } = route;
  const params = [...path.matchAll(PATH_PARAM)].map(([, name]) => [name, z.string()]);
  return {
    operationId,
    summary,
    requestParams: {
      path: z.object(Object.fromEntries(params)),
      ...(query && { query }),
      ...(headers && { header: headers }),
    },
    "x-needs": needsOf(route),
    ...(needsOf(route) === "nobody" && { security: [] }),
    requestBody: body && { content: body === "bytes" ? asStream("application/octet-stream") : asJson(body) },
    responses: {
      [status ?? 200]: {
        description: summary,
        content: "media" in answer ? asStream(answer.media, answer.schema) : asJson(answer),
      },
      default: { description: "An error, whose message says what to do", content: asJson(apiError) },
    },
  };
}

export function openApiDocument(): Record<string, unknown> {
  const paths: ZodOpenApiPathsObject = {};
  for (const [name, route] of Object.entries<Route>(routes).filter(([, { root }]) => !root)) {
    paths[route.path] = { ...paths[route.path], [route.method.toLowerCase()]: operation(name, route) };
  }
  const info = { title: "Rookery", version: manifest.version, description: manifest.description };
  return {
    ...createDocument({
      openapi: "3.1.0",
      info,
      servers: [{ url: API_ROOT }],
      paths,
      security: [{ token: [] }],
      components: { securitySchemes: { token: { type: "http", scheme: "bearer" } } },
    }),
  };
}
