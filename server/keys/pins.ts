import { satisfies, validRange } from "@renovatebot/pep440";
import { parse as parseToml } from "smol-toml";
import type { Runtime } from "@/server/domain/pipeline-definition";
import { linesOf } from "./requirement-files";
import { readRequirements } from "./requirements";

/** The versions of a package that a project requires, and where it declares them. */
export type VersionPin = { range: string; where: string };

/** No relevant package has had more minor versions than this, or more patch releases of one minor version. */
const NUMBERS = Array.from({ length: 30 }, (_, n) => n);

function dependenciesIn(toml: string): string[] {
  try {
    const { project } = parseToml(toml) as { project?: { dependencies?: unknown[] } };
    return project?.dependencies?.map(String) ?? [];
  } catch {
    // The installer will report what is wrong with the file.
    return [];
  }
}

/** `name` must be a lower-case word. In the user's own environment, the installed version counts as the pin. */
export async function pinOf(name: string, projectDir: string, runtime: Runtime): Promise<VersionPin | undefined> {
  const asked = await readRequirements(projectDir, runtime).catch(() => undefined);
  const [folder, requirement] = [`^${name}-(\\d+(\\.\\d+)+)`, `^${name}\\s*(?:\\[.*?\\])?[\\s(]*([=~!<>][^;\\\\)-]+)`];
  const installed = asked?.own?.packages.map((each) => each.match(folder)?.[1]).find(Boolean);
  if (installed) return { range: `==${installed}`, where: `The environment ${runtime.python}` };
  for (const { text, file } of asked?.files.lists ?? [])
    for (const line of file?.endsWith(".toml") ? dependenciesIn(text) : linesOf(text)) {
      const range = line.toLowerCase().match(requirement)?.[1]?.replace(/\s/g, "");
      if (range && validRange(range)) return { range, where: file ?? "requirements" };
    }
  return undefined;
}

/** Whether the pin allows any release whose number starts with `start`, such as `3.5` or `1`. */
export function pinAllows(pin: VersionPin, start: string): boolean {
  if (start.split(".").length >= 3) return satisfies(start, pin.range);
  return NUMBERS.some((n) => pinAllows(pin, `${start}.${n}`));
}
