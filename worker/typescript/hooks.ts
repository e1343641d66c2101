import type { InitializeHook, ResolveHook } from "node:module";
import { fileURLToPath } from "node:url";
import type { MessagePort } from "node:worker_threads";
import { CALL_PARAM, isPackage } from "./protocol";

let port: MessagePort;

export const initialize: InitializeHook<{ port: MessagePort }> = (data) => {
  port = data.port;
};

const callOf = (url = "") => new RegExp(`[?&]${CALL_PARAM}=(\\d+)`).exec(url)?.[1];

/** Hands a call's number down to each project module it imports, so that none is ever an old copy, and reports them. */
export const resolve: ResolveHook = async (specifier, context, next) => {
  const resolved = await next(specifier, context);
  const call = callOf(specifier) ?? callOf(context.parentURL);
  if (!call || !resolved.url.startsWith("file:") || isPackage(resolved.url)) return resolved;
  const url = new URL(resolved.url);
  url.searchParams.set(CALL_PARAM, call);
  port.postMessage(fileURLToPath(url));
  // A project needs no package.json for its TypeScript to be ES modules.
  return { ...resolved, url: url.href, format: /\.tsx?$/.test(url.pathname) ? "module" : resolved.format };
};
