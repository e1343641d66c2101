import { sha256 } from "@/server/platform/hash";
import { connectPostgres } from "@/server/platform/migrate";
import type { Settings } from "@/server/platform/settings";

/** Has a path or a table to itself among all workers. The lock is a connection's, so it goes with a worker that dies. */
export async function withPathLock<T>(
  { databaseUrl }: Settings,
  path: string,
  act: () => Promise<T>,
  onWait = () => {},
): Promise<T> {
  const key = [BigInt.asIntN(64, BigInt(`0x${sha256(path).slice(0, 16)}`))];
  const client = await connectPostgres(databaseUrl);
  try {
    const { rows } = await client.query<{ isOurs: boolean }>(`SELECT pg_try_advisory_lock($1) AS "isOurs"`, key);
    if (!rows[0]?.isOurs) {
      onWait();
      await client.query("SELECT pg_advisory_lock($1)", key);
    }
    return await act();
  } finally {
    await client.end();
  }
}
