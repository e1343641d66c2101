import { readFileSync, statSync } from "node:fs";
import { join } from "node:path";
import { parseEnv } from "node:util";
import { fill } from "@/server/domain/template";
import type { Settings } from "@/server/platform/settings";

export type Variables = Record<string, string | undefined>;

/** The information needed to find a project's variables. */
export type ProjectScope = { settings: Pick<Settings, "environment">; projectDir: string };

function inFile(path: string): Variables {
  if (!statSync(path, { throwIfNoEntry: false })?.isFile()) return {};
  return parseEnv(
    readFileSync(path, "utf8")
      .replace(/^\uFEFF/, "")
      .replace(/\r\n?/g, "\n"),
  ) as Variables;
}

/**
 * The variables for `${env:NAME}`, by priority: the process's environment, .env.ENVIRONMENT, .env. The files are not
 * cached.
 */
export function variablesOf({ settings: { environment }, projectDir }: ProjectScope): Variables {
  return {
    ...inFile(join(projectDir, ".env")),
    ...(environment && inFile(join(projectDir, `.env.${environment}`))),
    ...process.env,
  };
}

/** The value, with the variables in all its strings expanded. Placeholders for nodes are kept. */
export function withVariables<T>(scope: ProjectScope, value: T): T {
  const text = JSON.stringify(value);
  if (!/\$\$\{|\$\{env:/.test(text ?? "")) return value;
  const variables = variablesOf(scope);
  return JSON.parse(text, (_, each) => (typeof each === "string" ? fill(each, variables) : each));
}

/** Tasks do not inherit Rookery's own settings and credentials. */
export const isInherited = (name: string) =>
  !/^(ROOKERY_|DATABASE_URL$|REDIS_URL$|NODE_CHANNEL_|NODE_OPTIONS$)/.test(name);
