import type { Context } from "@/server/context";
import { messageOf } from "@/server/domain/errors";
import type { KeyParts, Recipe } from "@/server/domain/key-parts";
import type { NodeDef } from "@/server/domain/node-definition";
import type { PipelineDef } from "@/server/domain/pipeline-definition";
import { inputNodes, type TaskDef } from "@/server/domain/task-definition";
import { type PipelineScope, readRecipe } from "@/server/keys/recipe";
import { keyParts } from "@/server/keys/task-key";
import { databaseToken, inspectSource, type Source } from "@/server/versions/sources";

const asClause = (error: unknown) => messageOf(error).replace(/\.$/, "");

/**
 * A pipeline's current code and source files, each read once per request. If something cannot be read, the methods
 * return the reason as a clause.
 */
export class ProjectState {
  readonly scope: PipelineScope;
  private readonly recipes = new Map<string, Promise<Recipe | string>>();
  private readonly sources = new Map<string, Promise<Source | string>>();

  constructor(
    private readonly ctx: Context,
    projectDir: string,
    pipeline: PipelineDef,
  ) {
    this.scope = { settings: ctx.settings, projectDir, pipeline, fileChecks: new Map() };
  }

  recipe(task: TaskDef): Promise<Recipe | string> {
    const found = this.recipes.get(task.name) ?? readRecipe(this.scope, task).then(({ recipe }) => recipe, asClause);
    this.recipes.set(task.name, found);
    return found;
  }

  /** `tokens` identify the nodes' contents. */
  async key(task: TaskDef, tokens: ReadonlyMap<string, string>): Promise<KeyParts | string> {
    const recipe = await this.recipe(task);
    if (typeof recipe === "string") return recipe;
    const empty = inputNodes(task).find((name) => !tokens.has(name));
    return empty ? `${empty} has no value` : keyParts(this.scope, task, recipe, (name) => tokens.get(name));
  }

  source(node: NodeDef): Promise<Source | string> {
    const found = this.sources.get(node.name) ?? inspectSource(this.ctx, this.scope.projectDir, node).catch(asClause);
    this.sources.set(node.name, found);
    return found;
  }

  /** If a variable is not set, the reason serves as a token that matches no stored one. */
  databaseToken(node: NodeDef): string {
    try {
      return databaseToken(this.scope, node);
    } catch (error) {
      return asClause(error);
    }
  }
}
