import { readFileSync } from "node:fs";
import type { InitializeHook, LoadHook, ResolveHook } from "node:module";
import { fileURLToPath, pathToFileURL } from "node:url";
import type { MessagePort } from "node:worker_threads";
import { transform } from "esbuild";
import { createPathsMatcher, getTsconfig } from "get-tsconfig";
import { scriptFiles } from "@/server/keys/imports";
import { CALL_PARAM, isPackage } from "@/worker/task/node-protocol";

/** Module hooks for a TypeScript host. They affect only the modules that a call imports from the project. */

let port: MessagePort;

export const initialize: InitializeHook<{ port: MessagePort }> = (data) => {
  port = data.port;
  // Starts the compiler while the host is still starting.
  void transform("");
};

const callOf = (url = "") => new RegExp(`[?&]${CALL_PARAM}=(\\d+)`).exec(url)?.[1];

let aliases: ((specifier: string) => string[]) | undefined;

/** The files that TypeScript would resolve an import to when Node cannot: an omitted extension, or a tsconfig path. */
function alternatives(specifier: string, parentURL: string | undefined): string[] {
  if (specifier.startsWith(".")) return scriptFiles(fileURLToPath(new URL(specifier, parentURL)));
  if (!aliases) {
    const config = getTsconfig();
    aliases = (config && createPathsMatcher(config)) ?? (() => []);
  }
  return aliases(specifier).flatMap(scriptFiles);
}

/** Appends the call's number to each project module that it imports, so that none is stale, and reports the modules. */
export const resolve: ResolveHook = async (specifier, context, next) => {
  const call = callOf(specifier) ?? callOf(context.parentURL);
  if (!call) return next(specifier, context);
  const attempt = async (name: string) => next(name, context);
  const resolved = await attempt(specifier).catch(async (error) => {
    for (const path of alternatives(specifier, context.parentURL)) {
      const found = await attempt(pathToFileURL(path).href).catch(() => undefined);
      if (found) return found;
    }
    throw error;
  });
  if (!resolved.url.startsWith("file:") || isPackage(resolved.url)) return resolved;
  const url = new URL(resolved.url);
  url.searchParams.set(CALL_PARAM, call);
  port.postMessage(fileURLToPath(url));
  return { ...resolved, url: url.href };
};

const compiled = new Map<string, { text: string; source: string }>();

/** A project's TypeScript is an ES module with or without a package.json, and is recompiled when its text changes. */
export const load: LoadHook = async (url, context, next) => {
  const path = callOf(url) && fileURLToPath(url);
  const loader = /\.m?(ts|tsx|json)$/.exec(path ?? "")?.[1] as "ts" | "tsx" | "json" | undefined;
  if (!path || !loader || context.importAttributes.type) return next(url, context);
  const text = readFileSync(path, "utf8");
  let known = compiled.get(path);
  if (known?.text !== text) {
    const options = { loader, format: "esm", target: "node20", sourcefile: path, sourcemap: "inline" } as const;
    known = { text, source: (await transform(text, options)).code };
    compiled.set(path, known);
  }
  return { format: "module", source: known.source, shortCircuit: true };
};
