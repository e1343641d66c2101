import { LRUCache } from "lru-cache";
import type { PipelineDef } from "@/server/domain/definition";
import type { Transaction } from "@/server/platform/database";
import { sha256 } from "@/server/platform/hash";

const parsed = new LRUCache<string, PipelineDef>({ max: 200 });

/** Keeps a definition for good and returns its id. */
export async function storePipeline(db: Transaction, pipeline: PipelineDef): Promise<string> {
  const body = JSON.stringify(pipeline);
  const id = sha256(body);
  await db.$executeRaw`
    INSERT INTO "Pipeline" (id, name, body) VALUES (${id}, ${pipeline.name}, ${body}) ON CONFLICT DO NOTHING`;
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
