import { counted, listed } from "@/server/domain/wording";
import { connectPostgres } from "@/server/platform/migrate";
import type { Project } from "@/server/project/workspace";

/** The nodes in which users have stored a value, and how many scenarios can see one. */
const STORED = `SELECT scenario."pipelineName" AS pipeline, node.name, count(DISTINCT scenario.id)::int AS scenarios
  FROM "Scenario" scenario, unnest(ARRAY[scenario.id, scenario.cycle, 'global/' || scenario."pipelineName"]) AS holder
  JOIN "Node" node ON node.owner = holder LEFT JOIN "Version" version ON version.id = node."versionId"
  WHERE (node."overrideId" IS NOT NULL OR node."changesId" IS NOT NULL OR version.origin <> 'job') AND node.name NOT LIKE '~%' GROUP BY 1, 2 ORDER BY 1, 2`;

/**
 * A warning for each pipeline whose scenarios have values under names that are not in its YAML. After a restore, this
 * is the only sign of a rename made after the backup, because the record of the rename was in the database too.
 */
export async function unusedValueWarnings(databaseUrl: string, projects: Project[]): Promise<string[]> {
  const client = await connectPostgres(databaseUrl);
  const { rows } = await client
    .query<{ pipeline: string; name: string; scenarios: number }>(STORED)
    .finally(() => client.end());
  return projects
    .flatMap(({ pipelines }) => pipelines)
    .flatMap(({ name, nodes }) => {
      const unused = rows.filter((row) => row.pipeline === name && !nodes.some((node) => node.name === row.name));
      if (unused.length === 0) return [];
      const which = listed(unused.map((row) => `${row.name} (${counted(row.scenarios, "scenario")})`));
      return `The backup has values for ${which}, but the pipeline ${name} has no such node now, so they are not used. If a node was renamed after the backup, give it its old name in rookery.yaml, then rename it again in the editor. Its values then follow.`;
    });
}
