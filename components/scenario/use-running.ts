import { useRoleRefusal } from "@/components/account/use-me";
import { api } from "@/components/api/queries";
import { useScenarioChange } from "@/components/api/use-scenario-change";
import { IS_FROZEN } from "@/components/plans/frozen";
import { mayRun } from "@/components/ui/unsaved-work";
import type { Client } from "@/server/contracts/client";
import type { ScenarioView } from "@/server/contracts/scenario-resources";
import { hasEnded } from "@/server/domain/status";
import { listed } from "@/server/domain/wording";

type Request = Parameters<Client["submitRun"]>[0]["body"];

/** `unsaved` are the inputs whose field shows a rejected value, so a run would use a different value than is shown. */
export function useRunControls({ id, latestRun, frozen }: ScenarioView, unsaved: string[]) {
  const change = useScenarioChange(id, (act: () => Promise<unknown>) => act());
  const roleRefusal = useRoleRefusal();
  const active = latestRun && !hasEnded(latestRun.status) ? latestRun : undefined;
  const submit = (body: Request) => () => api.submitRun({ id, body });
  /** An error is shown through `error`. */
  const attempt = async (act: () => Promise<unknown>) => void (await change.mutateAsync(act).catch(() => {}));
  return {
    active,
    error: change.error,
    blocked:
      roleRefusal ||
      (frozen && IS_FROZEN) ||
      (unsaved.length > 0 && `Correct ${listed(unsaved)} first`) ||
      ((active || change.isPending) && "A run is in progress") ||
      undefined,
    attempt,
    run: async (body: Request = {}) => (await mayRun()) && attempt(submit(body)),
    showRefusal: (error: Error) => change.mutate(() => Promise.reject(error)),
    runAndWait: async () => (await mayRun()) && change.mutateAsync(submit({})),
  };
}

export type RunControls = ReturnType<typeof useRunControls>;
