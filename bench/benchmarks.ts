import { chain } from "./chain";
import { chaos } from "./chaos";
import { driverMemory } from "./driver-memory";
import { intake } from "./intake";
import { longJob } from "./long-job";
import { pages } from "./pages";
import { scale } from "./scale";
import { tablePage } from "./table-page";
import { warmScript } from "./warm-script";

export const BENCHMARKS: Record<string, () => Promise<void>> = {
  "warm-script": warmScript,
  chain,
  "driver-memory": driverMemory,
  "long-job": longJob,
  "table-page": tablePage,
  intake,
  scale,
  pages,
  chaos,
};
