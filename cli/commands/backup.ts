import { existsSync } from "node:fs";
import { packageDir } from "@/bin/bootstrap.mjs";
import { findFolders, userPath } from "@/cli/folders";
import { startDatabase } from "@/cli/services/backing-services";
import { markFormat, ownDataFolder, runningInstance } from "@/cli/services/data-folder";
import { withCleanUp } from "@/cli/services/lifetime";
import { storeSettings } from "@/cli/store-settings";
import { Refusal } from "@/server/domain/errors";
import { counted, listed } from "@/server/domain/wording";
import { type BackupIndex, backUp } from "@/server/operations/backup";
import { restoreBackup } from "@/server/operations/restore";
import { unusedValueWarnings } from "@/server/operations/unused-values";
import { Workspace } from "@/server/project/workspace";

type Options = { project?: string; dataDir?: string };

/** Each study also has a row in the scenario table. */
function contents({ tables: { Scenario = 0, Study = 0, Run = 0 }, files }: BackupIndex): string {
  const studies = Study > 0 ? [counted(Study, "study", "studies")] : [];
  return listed([counted(Scenario - Study, "scenario"), ...studies, counted(Run, "run"), counted(files, "file")]);
}

export function backup(file: string, options: Options): Promise<number> {
  const { dataDir } = findFolders(options.project, options);
  if (!existsSync(dataDir))
    throw new Refusal("not_found", `There is no data folder ${dataDir}. Name it with --data-dir.`);
  return withCleanUp(async (defer) => {
    const instance = await runningInstance(dataDir);
    if (!instance && !process.env.DATABASE_URL) defer(await ownDataFolder(dataDir));
    const settings = instance?.settings ?? {
      ...(await startDatabase(dataDir, defer)),
      dataDir,
      store: storeSettings(),
    };
    console.log(`Backed up ${contents(await backUp(settings, userPath(file)))} to ${file}.`);
    return 0;
  });
}

export function restore(file: string, options: Options): Promise<number> {
  const { dataDir, projectsDir, environment } = findFolders(options.project, options);
  if (!existsSync(userPath(file))) throw new Refusal("not_found", `There is no file ${userPath(file)}.`);
  return withCleanUp(async (defer) => {
    defer(await ownDataFolder(dataDir));
    const { databaseUrl } = await startDatabase(dataDir, defer);
    const index = await restoreBackup(userPath(file), { databaseUrl, dataDir, packageDir, store: storeSettings() });
    await markFormat(dataDir);
    console.log(`Restored ${contents(index)}, as they were at ${index.at}, to ${dataDir}.`);
    const projects = await new Workspace(projectsDir, environment).projects();
    for (const warning of await unusedValueWarnings(databaseUrl, projects)) console.error(`Warning: ${warning}`);
    return 0;
  });
}
