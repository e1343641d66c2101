import { Readable } from "node:stream";
import { create as contentDisposition } from "content-disposition";
import type { z } from "zod";
import type { Context } from "@/server/context";
import type { Answer, PathParams, Route, RouteName, Routes } from "@/server/contracts/routes";
import { eventStream } from "@/server/events/event-stream";
import { ProjectWatch } from "@/server/events/watch-projects";
import { resetNode, setNode, uploadFile } from "@/server/nodes/edit-node";
import { download, getDeltaHistory, getModel, getNode, getRows } from "@/server/nodes/read-node";
import { listProjects } from "@/server/project/project-views";
import { cancelRun } from "@/server/runs/cancel-run";
import { jobLog } from "@/server/runs/job-log";
import { awaitRun, getJob, getRun } from "@/server/runs/run-views";
import { submitRun } from "@/server/runs/submit-run";
import { checkHealth, getSpark, warmSpark } from "@/server/runs/workers";
import { createScenario } from "@/server/scenarios/create-scenario";
import { deleteScenario } from "@/server/scenarios/delete-scenario";
import { getScenario, listScenarios } from "@/server/scenarios/read-scenarios";
import { openApiDocument } from "./open-api";
import { bytesOf } from "./read-request";

type Parsed<Schema> = Schema extends z.ZodType ? z.output<Schema> : undefined;
type Call<R extends Route> = {
  params: PathParams<R["path"]>;
  query: Parsed<R["query"]>;
  body: Parsed<R["body"]>;
  request: Request;
};

export type Handlers = { [Name in RouteName]: (call: Call<Routes[Name]>) => Promise<Answer<Routes[Name]>> };

function streamed(body: Readable, headers: Record<string, string>): Response {
  return new Response(Readable.toWeb(body) as ReadableStream, { headers });
}

/** Each route, joined to its use case. */
export function createHandlers(ctx: Context): Handlers {
  const watch = new ProjectWatch(ctx);
  const run = (id: string, wait: boolean, request: Request) =>
    wait ? awaitRun(ctx, id, request.signal) : getRun(ctx, id);
  return {
    health: () => checkHealth(ctx),
    listProjects: async () => ({ items: await listProjects(ctx.workspace) }),
    createScenario: async ({ body }) => getScenario(ctx, await createScenario(ctx, body)),
    listScenarios: ({ query }) => listScenarios(ctx, query),
    getScenario: ({ params }) => getScenario(ctx, params.id),
    deleteScenario: ({ params }) => deleteScenario(ctx, params.id),
    getNode: ({ params }) => getNode(ctx, params),
    setNode: ({ params, body }) => setNode(ctx, params, body.value),
    resetNode: ({ params }) => resetNode(ctx, params),
    uploadFile: ({ params, query, request }) => uploadFile(ctx, params, bytesOf(request), query.name),
    getRows: ({ params, query }) => getRows(ctx, params, query),
    getDeltaHistory: ({ params }) => getDeltaHistory(ctx, params),
    getModel: ({ params }) => getModel(ctx, params),
    async download({ params, query }) {
      const { body, fileName } = await download(ctx, params, query.format);
      return streamed(body, {
        "content-type": "application/octet-stream",
        "content-disposition": contentDisposition(fileName),
      });
    },
    submitRun: async ({ params, query, body, request }) =>
      run(await submitRun(ctx, params.id, body), query.wait, request),
    getRun: ({ params, query, request }) => run(params.id, query.wait, request),
    async cancelRun({ params }) {
      await cancelRun(ctx, params.id);
      return getRun(ctx, params.id);
    },
    getLog: async ({ params, query }) =>
      streamed(await jobLog(ctx, params.id, query), { "content-type": "text/plain; charset=utf-8" }),
    getJob: ({ params }) => getJob(ctx, params.id),
    getSpark: () => getSpark(ctx),
    warmSpark: ({ body }) => warmSpark(ctx, body.pipeline),
    events: async () => new Response(eventStream(ctx, watch), { headers: { "content-type": "text/event-stream" } }),
    openApi: async () => openApiDocument(),
  };
}
