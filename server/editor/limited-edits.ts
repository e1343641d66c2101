import type { Context } from "@/server/context";
import { Refusal } from "@/server/domain/errors";
import { hashOf } from "@/server/platform/hash";
import { parseYaml } from "@/server/project/parse-yaml";
import { valueAt } from "./yaml-edit";

/** These decide who sees the project, where the server sends requests, and what clean-up keeps of every project. */
const SERVER_WIDE_KEYS = ["name", "notify", "retention"];

function contentOf(text: string): unknown {
  try {
    return parseYaml(text, { merge: true }).toJS();
  } catch {
    return undefined;
  }
}

/** Refuses an edit of rookery.yaml whose effect reaches beyond the project, if the caller is limited to some projects. */
export async function requireWithinProject(
  { visible, workspace }: Context,
  opened: { projectDir: string; text: string },
  text: string,
): Promise<void> {
  if (!visible) return;
  const [before, after] = [contentOf(opened.text), contentOf(text)];
  const changed = SERVER_WIDE_KEYS.find((key) => hashOf([valueAt(before, [key])]) !== hashOf([valueAt(after, [key])]));
  if (changed)
    throw new Refusal("forbidden", `Changing "${changed}" needs access to all projects, so nothing was saved.`);
  for (const name of Object.keys(valueAt(after, ["pipelines"]) ?? {}))
    if (valueAt(before, ["pipelines", name]) === undefined && (await workspace.isNameTaken(name, opened.projectDir)))
      throw new Refusal("conflict", `The pipeline name ${name} is not available. Choose another.`);
}
