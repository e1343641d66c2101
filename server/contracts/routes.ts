import type { z } from "zod";
import { accessRoutes, signInRoutes } from "./access-routes";
import { breakdownRoutes } from "./breakdown-routes";
import { editorRoutes } from "./editor-routes";
import { nodeRoutes } from "./node-routes";
import { planRoutes } from "./plan-routes";
import { previewRoutes } from "./preview-routes";
import { reportRoutes } from "./report-routes";
import type { Route } from "./route";
import { runRoutes } from "./run-routes";
import { scenarioRoutes } from "./scenario-routes";
import { studyRoutes } from "./study-routes";
import { systemRoutes } from "./system-routes";
import { variantRoutes } from "./variant-routes";

export { API_ROOT, type Route } from "./route";

export const routes = {
  ...systemRoutes,
  ...scenarioRoutes,
  ...planRoutes,
  ...nodeRoutes,
  ...variantRoutes,
  ...breakdownRoutes,
  ...runRoutes,
  ...previewRoutes,
  ...studyRoutes,
  ...reportRoutes,
  ...editorRoutes,
  ...accessRoutes,
  ...signInRoutes,
};

export type Routes = typeof routes;
export type RouteName = keyof Routes;

export type PathParams<Path> = Path extends `${string}{${infer Name}}${infer Rest}`
  ? Record<Name, string> & PathParams<Rest>
  : unknown;

export type Answer<R extends Route> = R["answer"] extends z.ZodType ? z.output<R["answer"]> : Response;

export const PATH_PARAM = /\{(\w+)\}/g;
