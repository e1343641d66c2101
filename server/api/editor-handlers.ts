import type { Context } from "@/server/context";
import type { EditorRoute } from "@/server/contracts/editor-routes";
import { addDataFile } from "@/server/editor/add-data";
import { checkSource, codePath, listFunctions, writeStub } from "@/server/editor/edit-code";
import { changeSource, createPipeline, openSource, saveSource, sourceOf } from "@/server/editor/edit-source";
import { readText, writeText } from "@/server/editor/project-files";
import type { Handlers } from "./handler-types";
import { bytesOf } from "./read-request";

export function editorHandlers(ctx: Context): Pick<Handlers, EditorRoute> {
  const open = ({ name }: { name: string }) => openSource(ctx, name);
  return {
    createPipeline: ({ body }) => createPipeline(ctx, body),
    getSource: async ({ params }) => sourceOf(await open(params)),
    changeSource: async ({ params, body }) => changeSource(ctx, await open(params), body),
    saveSource: async ({ params, body }) => saveSource(ctx, await open(params), body, body.rename),
    checkSource: async ({ params, body }) => checkSource(ctx, await open(params), body.text),
    listFunctions: async ({ params }) => listFunctions(ctx, await open(params)),
    getCodeFile: async ({ params, query }) => readText(codePath(await open(params), query.path)),
    saveCodeFile: async ({ params, query, body }) => writeText(codePath(await open(params), query.path), body),
    writeStub: async ({ params }) => writeStub(ctx, await open(params), params.task),
    addDataFile: async ({ params, query, request }) => addDataFile(ctx, await open(params), bytesOf(request), query),
  };
}
