import type { Json } from "@/server/domain/json";

/** The package's public exports. Programs rely on them, so nothing here is ever removed. */

export type { Me, TokenView, UserView } from "@/server/contracts/access-routes";
export type { Breakdown } from "@/server/contracts/breakdown-routes";
export { ApiError, type Client, createClient } from "@/server/contracts/client";
export type { NodeView } from "@/server/contracts/node-resources";
export type { ApprovalReview, CommentView } from "@/server/contracts/plan-routes";
export type { PreviewView } from "@/server/contracts/preview-routes";
export type { GivenRule as Rule } from "@/server/contracts/rules";
export type { JobView, RunView } from "@/server/contracts/run-resources";
export type { ScenarioView } from "@/server/contracts/scenario-resources";
export type { RowsView } from "@/server/contracts/table-resources";
export type { RuleEffect, RulesView, WorkbookOutcome } from "@/server/contracts/variant-routes";
export type { Json };

/** A row of a table. Dates, timestamps, decimals and integers beyond 2⁵³ are strings. */
export type Row = Record<string, Json>;

/** A `file` input is its path. For a `file` output, return the content, or a `file:` URL to copy. */
export type FileOutput = string | Uint8Array | URL;

/** A TypeScript task. It returns a single output directly, and several outputs as an object keyed by name. */
export type Task<Inputs extends object = Record<string, Json>, Output = unknown> = (
  inputs: Inputs,
) => Output | Promise<Output>;
