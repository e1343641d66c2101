import { satisfies, validRange } from "@renovatebot/pep440";
import { parse as parseToml } from "smol-toml";
import type { Runtime } from "@/server/domain/definition";
import { linesOf } from "./requirement-files";
import { readRequirements } from "./requirements";

/** Which versions of a package a project asks for, and where it says so. */
export type Pin = { range: string; where: string };

/** No package of interest has had more minor versions, or more releases of one. */
const NUMBERS = Array.from({ length: 30 }, (_, n) => n);

function dependenciesIn(toml: string): string[] {
  try {
    const { project } = parseToml(toml) as { project?: { dependencies?: unknown[] } };
    return project?.dependencies?.map(String) ?? [];
  } catch {
    // Installing them reports what is wrong with the file.
    return [];
  }
}

/** `name` is a word in lower case. In an environment of the user's, what is installed counts as the pin. */
export async function pinOf(name: string, projectDir: string, runtime: Runtime): Promise<Pin | undefined> {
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

/** Whether the pin allows any release whose number begins so, such as `3.5` or `1`. */
export function allows(pin: Pin, start: string): boolean {
  if (start.split(".").length >= 3) return satisfies(start, pin.range);
  return NUMBERS.some((n) => allows(pin, `${start}.${n}`));
}
