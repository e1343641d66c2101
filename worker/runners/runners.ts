import type { TaskKind } from "@/server/domain/definition";
import type { Settings } from "@/server/platform/settings";
import type { Runner } from "./runner";
import { submitRunner } from "./submit";
import { TypeScriptHosts } from "./typescript";

export type Runners = { byKind: Record<TaskKind, Runner>; close(): Promise<void> };

export function createRunners(settings: Settings): Runners {
  const hosts = new TypeScriptHosts(settings);
  return {
    byKind: { submit: submitRunner(settings), typescript: (work) => hosts.run(work) },
    close: () => hosts.close(),
  };
}
