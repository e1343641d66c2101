import type { Placement } from "@/server/domain/placement";
import type { SparkSettings } from "@/server/domain/task-definition";
import type { ApplicationHandle } from "@/server/engine/types";
import type { Settings, Toolchain } from "@/server/platform/settings";
import type { TaskWork } from "@/worker/task/work";

/** The cluster that a task's settings describe, with variables substituted. */
export type Cluster = Placement & {
  settings: Settings;
  toolchain: Toolchain;
  projectDir: string;
  spark: SparkSettings;
  env: Record<string, string>;
};

/** The application to run. Each file is a local path or a URI. */
export type Application = {
  title: string;
  file: string;
  mainClass?: string;
  args: string[];
  jars: string[];
  conf: Record<string, string>;
  /** Environment variables for the driver, when the application does not carry them itself. */
  env: Record<string, string>;
};

export type LaunchContext = Pick<TaskWork, "scratchDir" | "signal" | "print"> & {
  /** Copies a local file to where the cluster can read it. With `signed`, returns a URL that needs no credentials. */
  share(path: string, how?: "signed"): Promise<string>;
};

export type ApplicationState = {
  state: "waiting" | "running" | "succeeded" | "failed";
  /** What the application is waiting for, or why it failed. */
  reason?: string;
  url?: string;
};

/** A launched application's handle. */
export type LaunchedHandle = Required<ApplicationHandle>;

/** The interface to a cluster that also runs the driver. Any worker may call any method more than once. */
export type Backend = {
  /** Returns the cluster's id for the application. */
  launch(application: Application, handle: ApplicationHandle, launching: LaunchContext): Promise<string>;
  /** Finds the id after an interrupted launch. Undefined if launching now cannot create a duplicate application. */
  find(handle: ApplicationHandle): Promise<string | undefined>;
  watch(handle: LaunchedHandle): Promise<ApplicationState>;
  /** The driver's output so far, by stream. */
  logs(handle: LaunchedHandle): Promise<Record<string, string>>;
  /** Requests that the application stop. `watch` reports when it has stopped. */
  cancel(handle: LaunchedHandle): Promise<void>;
  /** Removes the resources that a finished application left in the cluster. */
  clear?(handle: ApplicationHandle): Promise<void>;
  /** False if `find` can miss an application that exists. */
  findsAll: boolean;
};

export const hasEnded = ({ state }: ApplicationState) => state === "succeeded" || state === "failed";
