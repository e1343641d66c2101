import type { SparkSettings } from "@/server/domain/definition";
import type { Placement } from "@/server/domain/placement";
import type { Handle } from "@/server/engine/types";
import type { Settings, Toolchain } from "@/server/platform/settings";
import type { Work } from "@/worker/task/work";

/** A cluster as a task's settings name it, with the variables filled in. */
export type Cluster = Placement & {
  settings: Settings;
  toolchain: Toolchain;
  projectDir: string;
  spark: SparkSettings;
  env: Record<string, string>;
};

/** What is to run. Each file is a path on this machine, or a URI. */
export type Application = {
  title: string;
  file: string;
  mainClass?: string;
  args: string[];
  jars: string[];
  conf: Record<string, string>;
  /** For its driver, where the application does not bring them along. */
  env: Record<string, string>;
};

export type Launching = Pick<Work, "scratchDir" | "signal" | "print"> & {
  /** Puts a file of this machine where the cluster can read it. `signed`: by a URL that needs no credentials. */
  share(path: string, how?: "signed"): Promise<string>;
};

export type ApplicationState = {
  state: "waiting" | "running" | "succeeded" | "failed";
  /** What it waits for, or why it failed. */
  reason?: string;
  url?: string;
};

/** A launched application's handle. */
export type Launched = Required<Handle>;

/** What Rookery needs of a cluster that runs the driver too. Each method may be called again, by any worker. */
export type Backend = {
  /** Returns the cluster's id for the application. */
  launch(application: Application, handle: Handle, launching: Launching): Promise<string>;
  /** The id, for a launch that was cut short. Undefined if launching now cannot make a second application. */
  find(handle: Handle): Promise<string | undefined>;
  watch(handle: Launched): Promise<ApplicationState>;
  /** What the driver has printed so far, by stream. */
  logs(handle: Launched): Promise<Record<string, string>>;
  /** Asks for it to be stopped. `watch` tells when it has. */
  cancel(handle: Launched): Promise<void>;
  /** Removes what an ended application has left in the cluster. */
  clear?(handle: Handle): Promise<void>;
  /** False where `find` cannot see an application that is there. */
  findsAll: boolean;
};

export const hasEnded = ({ state }: ApplicationState) => state === "succeeded" || state === "failed";
