import { runningInstance } from "@/cli/services/data-folder";
import { connectPostgres } from "@/server/platform/migrate";
import { chainFolder, TASKS } from "./chain";
import { judge, repeat, show, timeMs } from "./measure";
import { onRookery } from "./stage";

const PAST_JOBS = 100_000;
const ROUNDS = 8;

/** The rows of one real run and its related records, which are copied under new ids and keys. */
const COPIED: [table: string, where: string, ids: string[], more?: string][] = [
  ["Scenario", "id = $1", ["id"], `'seq', 1000000 + n, 'primary', false, 'lastRunId', NULL`],
  ["Run", `"scenarioId" = $1`, ["id", "scenarioId"], "'seq', 1000000 + n"],
  ["Computation", "true", ["id", "key"]],
  ["Attempt", "true", ["id", "computationId"]],
  ["Result", "true", ["id", "key", "computationId"]],
  ["Version", `"resultId" IS NOT NULL`, ["id", "resultId"]],
  ["Job", `"scenarioId" = $1`, ["id", "runId", "scenarioId", "computationId", "resultId"]],
];

/**
 * Compares the cost of a job with no history and with 100,000 past jobs. The two instances alternate, so that noise
 * affects both.
 */
export function history(): Promise<void> {
  const [empty, full] = [chainFolder(), chainFolder()];
  return onRookery(
    empty,
    (first) =>
      onRookery(
        full,
        async (second) => {
          const stages = await Promise.all(
            [first, second].map(async (stage) => ({
              ...stage,
              id: await stage.scenario("typescript"),
              samples: [] as number[],
            })),
          );
          for (const { run, id } of stages) await run(id);
          const db = await connectPostgres((await runningInstance(full.dataDir))?.settings.databaseUrl ?? "");
          for (const [table, where, ids, more] of COPIED) {
            const changes = [...ids.map((name) => `'${name}', n || '-' || source."${name}"`), ...(more ? [more] : [])];
            await db.query(
              `INSERT INTO "${table}" SELECT copy.* FROM (SELECT * FROM "${table}" WHERE ${where} AND $1::text IS NOT NULL) AS source,
            generate_series(1, ${PAST_JOBS / TASKS}) AS n, jsonb_populate_record(NULL::"${table}", to_jsonb(source) || jsonb_build_object(${changes})) AS copy`,
              [stages[1]?.id],
            );
          }
          await db.query("VACUUM ANALYZE");
          await db.query("CHECKPOINT");
          const { rows } = await db
            .query(`SELECT count(*)::int AS jobs, pg_database_size(current_database())::float8 AS bytes FROM "Job"`)
            .finally(() => db.end());
          show(`the database, with ${rows[0].jobs} jobs`, [rows[0].bytes / rows[0].jobs / 1000], "kB a job");

          await repeat(ROUNDS, async (round) => {
            for (const { api, run, id, samples } of stages) {
              await api.setNode({ id, node: "n0", body: { value: 1000 * (round + 1) } });
              samples.push((await timeMs(() => run(id))) / TASKS);
            }
            return round;
          });
          const [none = 1, many = 0] = stages.map(({ samples }, n) =>
            show(`a job, with ${n ? "100,000" : "no"} past jobs`, samples.slice(1)),
          );
          judge("with ÷ without", many / none, { atMost: 1.2 });

          const size = 400;
          const ms = await timeMs(() =>
            second.api.createSweep({
              body: {
                pipeline: "typescript",
                values: { n0: { from: 100_000, to: 100_000 + 100 * (size / TASKS - 1), step: 100 } },
              },
              query: { wait: true },
            }),
          );
          show("jobs of ten runs at once", [(size * 1000) / ms], "jobs/s");
        },
        ["--no-prewarm"],
      ),
    ["--no-prewarm"],
  );
}
