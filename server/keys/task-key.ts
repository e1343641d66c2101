import { nodeNamed } from "@/server/domain/graph";
import type { KeyParts, Recipe } from "@/server/domain/key-parts";
import { isInDatabase } from "@/server/domain/node-definition";
import type { PartitionValue } from "@/server/domain/partitions";
import { inputNodes, type TaskDef } from "@/server/domain/task-definition";
import type { Version } from "@/server/platform/database";
import { hashOf } from "@/server/platform/hash";
import { databaseToken } from "@/server/versions/sources";
import { tokenOf } from "@/server/versions/versions";
import type { PipelineScope } from "./recipe";

/**
 * The components of a task's key. `tokenFor` identifies each input's content. It may return undefined for a table in a
 * database, which the task reads itself and which is keyed by its definition.
 */
export function keyParts(
  scope: PipelineScope,
  task: TaskDef,
  recipe: Recipe,
  tokenFor: (input: string) => string | undefined,
): KeyParts {
  function unpinned(name: string): string {
    const node = nodeNamed(scope.pipeline, name);
    if (!isInDatabase(node)) throw new Error(`${name} has no value`);
    return databaseToken(scope, node);
  }
  const inputs = inputNodes(task).map((name) => [name, tokenFor(name) ?? unpinned(name)]);
  return { ...recipe, inputs: Object.fromEntries(inputs) };
}

/** The `tokenFor` argument of `keyParts`, for inputs that are versions. */
export const tokensOf = (versions: ReadonlyMap<string, Version>) => (input: string) => {
  const version = versions.get(input);
  return version && tokenOf(version);
};

export const taskKey = (parts: KeyParts): string => hashOf(parts);

/**
 * The key of one partition of a task with `each`. `sharedKey` covers only the schemas of the split inputs. `contents`
 * has a hash of this partition's rows in each split input, or null if the input has no such rows.
 */
export const partitionKey = (sharedKey: string, value: PartitionValue, contents: unknown[]): string =>
  hashOf([sharedKey, value, contents]);
