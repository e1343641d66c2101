import { Refusal } from "./errors";
import type { PipelineDef } from "./pipeline-definition";
import { listed } from "./wording";

/** Removes duplicates. Tags in `held` are accepted even if the YAML no longer allows them. */
export function checkedTags(
  { name, tags: allowed }: Pick<PipelineDef, "name" | "tags">,
  tags: string[],
  held: string[] = [],
): string[] {
  const refused = allowed && tags.find((tag) => !allowed.includes(tag) && !held.includes(tag));
  if (refused)
    throw new Refusal(
      "invalid_value",
      `"${refused}" is not a tag of the pipeline ${name}. ${allowed.length > 0 ? `Use ${listed(allowed, "or")}.` : "It allows none."}`,
    );
  return [...new Set(tags)];
}
