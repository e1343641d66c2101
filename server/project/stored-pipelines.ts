import { LRUCache } from "lru-cache";
import { memoizeByIdentity } from "@/server/domain/memoize";
import type { PipelineDef } from "@/server/domain/pipeline-definition";
import type { Database, Transaction } from "@/server/platform/database";
import { sha256 } from "@/server/platform/hash";

const parsed = new LRUCache<string, PipelineDef>({ max: 200 });

const storedIn = memoizeByIdentity((_: Database) => new WeakMap<PipelineDef, string>());

/** Stores a definition permanently, records the project that it is used in, and returns its id. */
export async function storePipeline(db: Database, pipeline: PipelineDef): Promise<string> {
  const known = storedIn(db).get(pipeline);
  if (known) return known;
  const body = JSON.stringify(pipeline);
  const id = sha256(body);
  if (pipeline.home)
    await db.pipelineHome.createMany({ data: { pipelineName: pipeline.name, ...pipeline.home }, skipDuplicates: true });
  await db.$executeRaw`
    INSERT INTO "Pipeline" (id, name, body) VALUES (${id}, ${pipeline.name}, ${body}) ON CONFLICT DO NOTHING`;
  storedIn(db).set(pipeline, id);

  return id;
}

export async function storedPipeline(db: Transaction, id: string): Promise<PipelineDef> {
  let pipeline = parsed.get(id);
  if (!pipeline) {
    pipeline = JSON.parse((await db.pipeline.findUniqueOrThrow({ where: { id } })).body) as PipelineDef;
    parsed.set(id, pipeline);
  }
  return pipeline;
}
