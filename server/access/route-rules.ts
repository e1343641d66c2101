import type { Route, RouteName } from "@/server/contracts/routes";
import type { SubjectKind } from "./subjects";

/**
 * What a caller who is limited to some projects may do with each route. A route is refused unless its path begins with
 * one of the `PATH_SUBJECTS` or it is listed in `ROUTE_RULES`.
 */

/** A route under one of these paths needs no declaration. Its handler must look up further path parameters within that subject. */
const PATH_SUBJECTS: Record<string, SubjectKind> = {
  scenarios: "scenario",
  pipelines: "pipeline",
  runs: "run",
  jobs: "job",
  sweeps: "sweep",
  studies: "study",
  code: "code",
};

/** Fields of a query or a body, and further path parameters, that name a subject in whichever route they appear. */
export const FIELD_SUBJECTS = new Map<string, SubjectKind>([
  ["id", "scenario"],
  ["ids", "scenario"],
  ["scenario", "scenario"],
  ["scenarios", "scenario"],
  ["baseline", "scenario"],
  ["base", "scenario"],
  ["parents", "scenario"],
  ["other", "scenario"],
  ["pipeline", "pipeline"],
  ["run", "run"],
  ["job", "job"],
  ["sweep", "sweep"],
  ["study", "study"],
  ["version", "version"],
  ["baselineVersion", "version"],
]);

/** Fields that hold the user's own text or values, and are never looked up. An id in any field of neither list is refused. */
export const DATA_FIELDS = new Set([
  ...["name", "description", "comment", "text", "tag", "tags", "properties", "property", "search", "cursor", "path"],
  ...[
    "value",
    "values",
    "input",
    "inputs",
    "files",
    "set",
    "cells",
    "add",
    "remove",
    "filter",
    "rule",
    "rules",
    "column",
    "replaces",
    "measure",
    "by",
    "where",
    "shared",
  ],
]);

/**
 * - `guarded`: the route reaches a project only through the subjects in its path and fields, or through
 * `ctx.workspace`.
 * - `filtered`: the route spans projects, and its handler omits what `ctx.visible` does not allow. Its fields are not
 * checked.
 * - `personal`: the route is about the caller, or about no project at all.
 */
type RouteRule = "guarded" | "filtered" | "personal";

const ROUTE_RULES: Partial<Record<RouteName, RouteRule>> = {
  createScenario: "guarded",
  importScenario: "guarded",
  createSweep: "guarded",
  createStudy: "guarded",
  planStudy: "guarded",
  compare: "guarded",
  breakDown: "guarded",
  downloadBreakdown: "guarded",
  runComparator: "guarded",
  saveComparison: "guarded",
  warmSpark: "guarded",
  createPipeline: "guarded",

  listProjects: "filtered",
  listScenarios: "filtered",
  actOnScenarios: "filtered",
  listSweeps: "filtered",
  listStudies: "filtered",
  listRuns: "filtered",
  getOverview: "filtered",
  listWorkers: "filtered",
  getSpark: "filtered",
  events: "filtered",

  openApi: "personal",
  getMe: "personal",
  getHelp: "personal",
  listTokens: "personal",
  createToken: "personal",
  revokeToken: "personal",
  signOut: "personal",
  changePassword: "personal",
};

/** The subject that a route's path begins with, and the parameter that names it. */
export function pathSubjectOf({ path }: Route): { kind: SubjectKind; param: string } | undefined {
  const [, collection = "", param = ""] = /^\/(\w+)\/\{(\w+)\}/.exec(path) ?? [];
  const kind = PATH_SUBJECTS[collection];
  return kind && { kind, param };
}

/** Undefined for a route that is closed to limited callers. */
export const ruleOf = (name: RouteName, route: Route): RouteRule | undefined =>
  ROUTE_RULES[name] ?? (pathSubjectOf(route) && "guarded");
