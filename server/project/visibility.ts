import { type Sql, sql, type Transaction } from "@/server/platform/database";

/** What a caller who is limited to some projects may see. `server/access` computes it for each request. */
export type Visibility = {
  /** The project names in the caller's limit, whether or not such projects exist now. */
  only: string[];
  /** The names of the visible projects' folders. */
  folders: string[];
  pipelines: string[];
};

/** Without `visible`, the caller sees every project. */
type Viewer = { visible?: Visibility };

export const maySeePipeline = ({ visible }: Viewer, name: string) => !visible || visible.pipelines.includes(name);

/** A Prisma filter for a column of pipeline names. `wanted` narrows it to one. */
export const visiblePipelines = ({ visible }: Viewer, wanted?: string) => ({ in: visible?.pipelines, equals: wanted });

/** Like `visiblePipelines`, for raw SQL. */
export const isVisibleSql = ({ visible }: Viewer, pipelineName: Sql): Sql =>
  visible ? sql`${pipelineName} = ANY(${visible.pipelines}::text[])` : sql`true`;

/** Whether a computation was started for a visible pipeline. Projects with the same code and inputs share computations. */
export const isVisibleWorkSql = (viewer: Viewer, order: Sql): Sql =>
  isVisibleSql(viewer, sql`(SELECT name FROM "Pipeline" WHERE id = ${order} ->> 'pipelineId')`);

/**
 * Whether the caller may see a computation's details: its log, its errors and what it read. A result without a
 * computation, such as a trial's, does not record its origin, so a limited caller may not see its details.
 */
export async function maySeeWork(viewer: Viewer & { db: Transaction }, computationId?: string | null) {
  if (!viewer.visible) return true;
  const rows = await viewer.db.$queryRaw<unknown[]>`
    SELECT id FROM "Computation" WHERE id = ${computationId ?? ""} AND ${isVisibleWorkSql(viewer, sql`"order"`)}`;
  return rows.length > 0;
}
