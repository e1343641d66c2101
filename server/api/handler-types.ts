import type { z } from "zod";
import type { Answer, PathParams, Route, RouteName, Routes } from "@/server/contracts/routes";

type Parsed<Schema> = Schema extends z.ZodType ? z.output<Schema> : undefined;
type Call<R extends Route> = {
  params: PathParams<R["path"]>;
  query: Parsed<R["query"]>;
  body: Parsed<R["body"]>;
  request: Request;
};

export type Handlers = { [Name in RouteName]: (call: Call<Routes[Name]>) => Promise<Answer<Routes[Name]>> };
