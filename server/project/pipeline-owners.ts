import { existsSync, readFileSync, renameSync, statSync, writeFileSync } from "node:fs";
import { basename, join } from "node:path";
import { messageOf } from "@/server/domain/errors";
import { logger } from "@/server/platform/logger";

/**
 * Decides which project owns a pipeline when several in one folder use its name, for example after a project was
 * copied. The previous owner keeps it. This is recorded in the data folder rather than in Postgres, so that commands
 * which start no database reach the same decision.
 */

/** Only a process that serves the projects writes the record. */
export type OwnerRecord = { dataDir: string; isReadOnly?: boolean };

type OwnerCandidate = { dir: string; order?: number; pipelines: { name: string }[]; problems: unknown[] };

/** The name of a project's folder, by pipeline. */
type Owners = Map<string, string>;

const fileOf = ({ dataDir }: OwnerRecord) => join(dataDir, "pipeline-owners.json");

function read(record?: OwnerRecord): Owners {
  try {
    const entries = record ? Object.entries(JSON.parse(readFileSync(fileOf(record), "utf8"))) : [];
    return new Map(entries.map(([name, folder]) => [name, String(folder)]));
  } catch {
    return new Map();
  }
}

function write(record: OwnerRecord, owners: Owners): void {
  const draft = `${fileOf(record)}.${process.pid}.draft`;
  try {
    writeFileSync(draft, JSON.stringify(Object.fromEntries(owners)));
    renameSync(draft, fileOf(record));
  } catch (error) {
    logger.debug({ cause: messageOf(error) }, "The owners of the pipelines could not be recorded");
  }
}

const createdAtMs = ({ dir }: OwnerCandidate) => statSync(dir, { throwIfNoEntry: false })?.birthtimeMs ?? 0;

/** Without a record, the lowest `order` wins and then the oldest folder, since a copy is younger than its original. */
const firstOf = (claimants: OwnerCandidate[]) =>
  claimants.toSorted(
    (a, b) => (a.order ?? Number.MAX_VALUE) - (b.order ?? Number.MAX_VALUE) || createdAtMs(a) - createdAtMs(b),
  )[0] as OwnerCandidate;

/**
 * `projects` are those directly inside `root`. An owner whose YAML is temporarily broken or missing keeps its
 * pipelines.
 */
export function pipelineOwners(root: string, projects: OwnerCandidate[], record?: OwnerRecord): Owners {
  const recorded = read(record);
  const owners = new Map(recorded);
  const defines = (name: string) => (project: OwnerCandidate) => project.pipelines.some((each) => each.name === name);
  function keeps(folder: string, name: string): boolean {
    const project = projects.find(({ dir }) => basename(dir) === folder);
    return project ? project.problems.length > 0 || defines(name)(project) : existsSync(join(root, folder));
  }
  for (const { name } of projects.flatMap(({ pipelines }) => pipelines)) {
    const folder = owners.get(name);
    if (folder === undefined || !keeps(folder, name))
      owners.set(name, basename(firstOf(projects.filter(defines(name))).dir));
  }
  const hasChanged = [...owners].some(([name, folder]) => recorded.get(name) !== folder);
  if (hasChanged && record && !record.isReadOnly) write(record, owners);
  return owners;
}
