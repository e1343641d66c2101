import { usesWarmDriver } from "@/server/domain/definition";
import { hashOf } from "@/server/platform/hash";
import type { Settings } from "@/server/platform/settings";
import type { Store } from "@/server/store/store";
import { DriverPool, POOL_DEFAULTS } from "@/worker/spark/driver-pool";
import { launchSpecFor } from "@/worker/spark/launch-spec";
import { functionTenancy } from "@/worker/spark/tenancies";
import { pythonCall } from "./python-call";
import { outcomeOf } from "./python-report";
import type { Runner } from "./runner";

/** A function or a query in a Spark driver. With `warm: false` it gets a driver that nothing else ever uses. */
export function pysparkRunner(settings: Settings, store: Store, shared: DriverPool): Runner {
  return async (work) => {
    const prepared = await launchSpecFor(settings, work, work);
    const tenancy = functionTenancy(settings, prepared, work, await pythonCall(store, work), hashOf(work.recipe.code));
    const own = usesWarmDriver(work.task) ? undefined : new DriverPool(settings, POOL_DEFAULTS, () => {});
    const exit = await (own ?? shared).run(prepared.spec, tenancy).finally(() => own?.close());
    return outcomeOf(work, exit);
  };
}
