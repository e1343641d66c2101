import type { Context } from "@/server/context";
import type { NodeDef, PipelineDef } from "@/server/domain/definition";
import { messageOf } from "@/server/domain/errors";
import { edited, type Hashes, type Recipe } from "@/server/domain/key-parts";
import { editedSince } from "@/server/keys/code";
import type { Results } from "@/server/keys/live-result";
import { type FullResult, liveResult } from "@/server/keys/live-result";
import { readRecipe } from "@/server/keys/recipe";
import type { Result, Version } from "@/server/platform/database";
import { databaseToken, lookAtSource, type Source } from "@/server/versions/sources";
import { isIntact } from "@/server/versions/versions";

const asClause = (error: unknown) => messageOf(error).replace(/\.$/, "");

/** One request's look at the disk. However many scenarios it covers, each file is looked at once. */
export class Survey {
  private readonly seen = new Map<string, Promise<unknown>>();

  constructor(
    private readonly ctx: Context,
    private readonly results: Results,
  ) {}

  private once<T>(key: string, look: () => Promise<T>): Promise<T> {
    if (!this.seen.has(key)) this.seen.set(key, look());
    return this.seen.get(key) as Promise<T>;
  }

  /** By task, its recipe or why it has none. */
  recipes(projectDir: string, pipeline: PipelineDef): Promise<Map<string, Recipe | string>> {
    const place = { settings: this.ctx.settings, projectDir, pipeline, looks: new Map() };
    return this.once(`recipes ${pipeline.name}`, async () => {
      const recipes = pipeline.tasks.map(
        async (task) => [task.name, await readRecipe(place, task).then(({ recipe }) => recipe, asClause)] as const,
      );
      return new Map(await Promise.all(recipes));
    });
  }

  /** The source, or why it cannot be read. */
  source(projectDir: string, pipeline: PipelineDef, node: NodeDef): Promise<Source | string> {
    return this.once(`source ${pipeline.name} ${node.name}`, () =>
      lookAtSource(this.ctx, projectDir, node).catch(asClause),
    );
  }

  /** Unique where it cannot be told, as when a variable is not set. */
  databaseToken(projectDir: string | undefined, node: NodeDef): string {
    try {
      return databaseToken({ settings: this.ctx.settings, projectDir: projectDir ?? "" }, node);
    } catch (error) {
      return asClause(error);
    }
  }

  isIntact(version: Version): Promise<boolean> {
    return this.once(`intact ${version.id}`, () => isIntact(this.ctx.store, version));
  }

  /** Why a result's own code no longer stands, beyond what its key shows. */
  codeProblem(projectDir: string, result: Result): Promise<string | undefined> {
    return this.once(`code ${projectDir} ${result.id}`, async () => {
      const files = await editedSince(projectDir, result.loaded as Hashes);
      return result.doubt ?? (files.length > 0 ? edited(files) : undefined);
    });
  }

  live(projectDir: string, key: string): Promise<FullResult | undefined> {
    return this.once(`live ${projectDir} ${key}`, () => liveResult(projectDir, this.results.get(key) ?? []));
  }
}
