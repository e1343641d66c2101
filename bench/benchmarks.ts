import { breakdown } from "./breakdown";
import { chain } from "./chain";
import { chaos } from "./chaos";
import { driverMemory } from "./driver-memory";
import { besideSweep, distantDatabase, tenChains } from "./engine";
import { firstStart } from "./first-start";
import { freeze } from "./freeze";
import { history } from "./history";
import { idle } from "./idle";
import { intake, uploads } from "./intake";
import { kedroProject } from "./kedro-project";
import { largeData } from "./large-data";
import { limits } from "./limits";
import { longJob } from "./long-job";
import { pages } from "./pages";
import { pandasOnSpark } from "./pandas-on-spark";
import { duckDbPartitions, manyPartitions, partitions } from "./partitions";
import { peers } from "./peers";
import { preview } from "./preview";
import { reads } from "./reads";
import { regressions } from "./regressions";
import { scale } from "./scale";
import { secondProject } from "./second-project";
import { manyTrials, trials } from "./studies";
import { tablePage } from "./table-page";
import { tableTrials } from "./table-trials";
import { variants } from "./variants";
import { warmScript } from "./warm-script";
import { workers } from "./workers";

export const BENCHMARKS: Record<string, () => Promise<void>> = {
  "warm-script": warmScript,
  "pandas-on-spark": pandasOnSpark,
  "second-project": secondProject,
  chain,
  regressions,
  preview,
  "ten-chains": tenChains,
  "distant-database": distantDatabase,
  "beside-sweep": besideSweep,
  trials,
  "many-trials": manyTrials,
  "table-trials": tableTrials,
  partitions,
  "duckdb-partitions": duckDbPartitions,
  "many-partitions": manyPartitions,
  reads,
  "driver-memory": driverMemory,
  "long-job": longJob,
  "table-page": tablePage,
  intake,
  uploads,
  limits,
  scale,
  pages,
  chaos,
  workers,
  history,
  freeze,
  variants,
  breakdown,
  peers,
  "kedro-project": kedroProject,
  "large-data": largeData,
  idle,
  "first-start": firstStart,
};
