import { readdir, readFile } from "node:fs/promises";
import { join } from "node:path";
import type pg from "pg";
import { sha256 } from "./hash";

const INSTALLED_FUNCTIONS_SQL = `SELECT oid::regprocedure::text AS signature, prolang = (SELECT oid FROM pg_language WHERE lanname = 'plpgsql') AS "isPlanned",
  obj_description(oid, 'pg_proc') AS hash FROM pg_proc WHERE proname LIKE 'engine\\_%' AND pronamespace = current_schema()::regnamespace`;

/** A function keeps the plans of its first calls. They must use indexes, even if the tables were tiny at the time. */
const PLANNING = [
  "plan_cache_mode = force_generic_plan",
  "enable_seqscan = off",
  "enable_bitmapscan = off",
  "enable_hashjoin = off",
  "enable_mergejoin = off",
  "jit = off",
];

/** The engine's SQL functions hold no data, so they are replaced whole when they have changed, and need no migration. */
export async function installEngine(client: pg.Client, packageDir: string): Promise<void> {
  const folder = join(packageDir, "server", "engine", "sql");
  const texts = await Promise.all((await readdir(folder)).sort().map((name) => readFile(join(folder, name), "utf8")));
  const hash = sha256([...texts, ...PLANNING].join("\n"));
  const present = (await client.query(INSTALLED_FUNCTIONS_SQL)).rows;
  if (present.length > 0 && present.every((each) => each.hash === hash)) return;
  for (const { signature } of present) await client.query(`DROP FUNCTION ${signature}`);
  await client.query(texts.join("\n"));
  const steps = (await client.query(INSTALLED_FUNCTIONS_SQL)).rows.flatMap(({ signature, isPlanned }) => [
    `COMMENT ON FUNCTION ${signature} IS '${hash}'`,
    ...(isPlanned ? [`ALTER FUNCTION ${signature} ${PLANNING.map((setting) => `SET ${setting}`).join(" ")}`] : []),
  ]);
  await client.query(steps.join(";"));
}
