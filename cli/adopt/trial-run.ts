import { writeFile } from "node:fs/promises";
import { join } from "node:path";
import { withClient } from "@/cli/run/connect";
import { followRun } from "@/cli/run/follow-run";
import type { Client } from "@/server/contracts/client";
import type { RunView } from "@/server/contracts/run-resources";
import { PROJECT_FILE } from "@/server/project/workspace";
import type { YamlTree } from "./ask-framework";
import { projectText } from "./project-text";

/** Runs pipelines in a copy of a project, with a temporary database and store. */
export async function withTrialRookery<T>(
  copy: string,
  project: YamlTree,
  dataDir: string,
  work: (run: (pipeline: string) => Promise<RunView>, client: Client) => Promise<T>,
): Promise<T> {
  await writeFile(join(copy, PROJECT_FILE), projectText(project, "A trial"));
  // These would point to the user's own installation.
  for (const name of ["DATABASE_URL", "REDIS_URL", "ROOKERY_STORE"]) delete process.env[name];
  return withClient({ project: copy, dataDir }, { projectDir: copy, needsWorker: true }, (client) =>
    work(async (pipeline) => {
      const { id } = await client.createScenario({ body: { pipeline, name: "Trial" } });
      return followRun(client, (await client.submitRun({ id, body: {} })).id);
    }, client),
  );
}
