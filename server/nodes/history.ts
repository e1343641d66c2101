import type { Context } from "@/server/context";
import type { VersionEntry } from "@/server/contracts/reports";
import type { Hashes, KeyParts } from "@/server/domain/key-parts";
import { inputNodes } from "@/server/domain/task-definition";
import { SOURCE_NAME } from "@/server/keys/code";
import { sql, type Version } from "@/server/platform/database";
import { maySeeWork } from "@/server/project/visibility";
import { versionsById } from "@/server/versions/known-versions";
import { isIntact, type VersionSchema } from "@/server/versions/versions";
import { formerNames } from "./former-names";
import { type NodeRef, openNode } from "./node-files";
import { currentNodeName } from "./open-scenario";
import { changesIn } from "./own-changes";
import { changesInWords } from "./rule-views";
import { ownerOf, type ScenarioRef } from "./slots";
import { contentOf } from "./version-content";

type HistoryEntry = Omit<VersionEntry, "id" | "at" | "current" | "gone"> & { versionId: string | null; at: Date };
type RunVersionRow = {
  versionId: string;
  at: Date;
  id: string;
  runId: string;
  task: string;
  status: string;
  author: string;
};

/**
 * The versions that runs put into the node or read from its path. Consecutive repeats of a version count once. Postgres
 * scans the runs by index from the newest, and stops when it has enough.
 */
async function fromRuns(
  { db }: Context,
  { id: scenarioId, pipelineName }: ScenarioRef,
  node: string,
  readers: string[],
  take: number,
): Promise<RunVersionRow[]> {
  const former = await formerNames(db, pipelineName, node);
  const nameThen = former.reduce(
    (later, { name, until }) => sql`CASE WHEN run."createdAt" < ${until} THEN ${name} ELSE ${later} END`,
    sql`${node}::text`,
  );
  return db.$queryRaw<RunVersionRow[]>`SELECT * FROM (
      SELECT version.id AS "versionId", coalesce(job."endedAt", run."createdAt") AS at, job.id, job."runId", job.task, job.status::text, run.author,
        lead(version.id) OVER (ORDER BY run.seq DESC, job.position DESC) AS before
      FROM (SELECT * FROM "Run" WHERE "scenarioId" = ${scenarioId} AND NOT "isComparison" ORDER BY seq DESC) run
      JOIN LATERAL (SELECT * FROM "Job" WHERE "runId" = run.id OFFSET 0) job ON true
      JOIN LATERAL (
        SELECT id FROM "Version" WHERE "resultId" = job."resultId" AND node = ${nameThen}
        UNION ALL SELECT id FROM "Version" WHERE id = job.inputs ->> (${nameThen}) AND origin = 'source' AND job.task = ANY(${readers}::text[])
      ) AS version ON true
    ) AS made WHERE before IS DISTINCT FROM "versionId" LIMIT ${take}`;
}

/** The inputs and the code from which a version was computed, whichever scenario did that. */
async function provenance(ctx: Context, { resultId }: Version): Promise<Pick<VersionEntry, "inputs" | "code">> {
  const { db } = ctx;
  const result = resultId && (await db.result.findUnique({ where: { id: resultId }, include: { computation: true } }));
  if (!result) return {};
  const order = (await maySeeWork(ctx, result.computationId)) ? result.computation?.order : undefined;
  const { inputs = {} } = (order ?? {}) as { inputs?: Hashes };
  const versions = await versionsById(db, Object.values(inputs));
  const files = Object.entries({ ...(result.parts as KeyParts).code, ...(result.loaded as Hashes) });
  return {
    inputs: Object.entries(inputs).map(([node, versionId]) => ({
      node,
      versionId,
      value: versions.has(versionId) ? contentOf(versions.get(versionId) as Version).value : undefined,
    })),
    code: Object.fromEntries(files.filter(([name]) => SOURCE_NAME.test(name))),
  };
}

export async function listVersions(
  ctx: Context,
  ref: NodeRef,
  page: { limit: number; offset: number },
): Promise<{ items: VersionEntry[]; hasMore: boolean }> {
  const { open, node, version: holding, slot } = await openNode(ctx, ref);
  const held = holding?.isUnstored || slot?.fields ? undefined : holding;
  const { scenario, pipeline } = open;
  const take = page.offset + page.limit + 1;
  const readers = pipeline.tasks.filter((task) => inputNodes(task).includes(node.name)).map(({ name }) => name);
  // Edits are stored under the node's current name, even if the scenario is frozen.
  const name = currentNodeName(open, node.name) ?? node.name;
  const [edits, made] = await Promise.all([
    ctx.db.edit.findMany({
      where: { owner: { in: [scenario.id, ownerOf(scenario, pipeline, node)] }, node: name },
      orderBy: { seq: "desc" },
      take,
    }),
    fromRuns(ctx, scenario, name, readers, take),
  ]);
  const isListedByRun = ({ action, versionId }: (typeof edits)[number]) =>
    action === "read" && made.some((each) => each.versionId === versionId);
  const found: HistoryEntry[] = [
    ...edits
      .filter((each) => !isListedByRun(each))
      .map(({ versionId, createdAt, action, author, comment }) => ({
        versionId,
        at: createdAt,
        action: action as HistoryEntry["action"],
        author: (action !== "read" && author) || undefined,
        comment: comment ?? undefined,
      })),
    ...made.map(({ versionId, at, id, runId, task, status, author }): HistoryEntry => {
      const action = readers.includes(task) ? "read" : "computed";
      return { versionId, at, action, author, job: { id, runId, task, reused: status === "skipped" } };
    }),
  ].sort((a, b) => b.at.getTime() - a.at.getTime());
  // A duplicated or imported scenario starts with results that none of its own runs computed.
  const isComplete = edits.length < take && made.length < take;
  if (held && isComplete && !found.some(({ versionId }) => versionId === held.id))
    found.push({ versionId: held.id, at: held.createdAt, action: held.resultId ? "computed" : "set" });

  const current = found.find(({ versionId }) => held && versionId === held.id);
  const currentChanges = found.find(({ versionId }) => versionId !== null && versionId === slot?.changes?.id);
  const shown = found.slice(page.offset, page.offset + page.limit);
  const versions = await versionsById(
    ctx.db,
    shown.flatMap(({ versionId }) => versionId ?? []),
  );
  const items = shown.map(async (entry) => {
    const { versionId, at, ...rest } = entry;
    const version = versions.get(versionId ?? "");
    const isChange = entry.action === "change";
    const { value, rowCount, sizeBytes, fileName } =
      version && !isChange ? contentOf(version) : ({} as ReturnType<typeof contentOf>);
    const gone = versionId !== null && !(version && (await isIntact(ctx.store, version)));
    return {
      ...rest,
      id: versionId ?? undefined,
      at: at.toISOString(),
      current: entry === current || entry === currentChanges,
      changes: isChange ? changesInWords(node, changesIn(version), slot) : undefined,
      gone,
      value,
      rowCount,
      sizeBytes,
      fileName,
      uploaded:
        (version?.origin === "person" && (version.schema as VersionSchema | null)?.given !== undefined) || undefined,
      ...(version && (await provenance(ctx, version))),
    };
  });
  return { items: await Promise.all(items), hasMore: found.length >= take };
}
