import pg from "pg";
import { sha256 } from "@/server/platform/hash";
import type { Settings } from "@/server/platform/settings";

const IDLE_MS = 10 * 60_000;

/** One pool per database, since opening a connection takes longer than publishing a small file. */
const pools = new Map<string, pg.Pool>();

function poolFor(connectionString: string): pg.Pool {
  // No limit, since the holder of one lock may need another. The number of slots and copies bounds the pool.
  const options = { max: Infinity, connectionTimeoutMillis: 10_000, idleTimeoutMillis: IDLE_MS, allowExitOnIdle: true };
  const pool =
    pools.get(connectionString) ??
    new pg.Pool({ connectionString, ...options })
      .on("error", () => {})
      // A broken connection also fails the query that is using it.
      .on("connect", (client) => client.on("error", () => {}));
  pools.set(connectionString, pool);
  return pool;
}

/** Called when the worker stops. */
export function closePathLocks({ databaseUrl }: Settings): void {
  void pools.get(databaseUrl)?.end();
  pools.delete(databaseUrl);
}

/** Locks a path or table across all workers. The lock belongs to a connection, so it is released if the worker dies. */
export async function withPathLock<T>(
  { databaseUrl }: Settings,
  path: string,
  act: () => Promise<T>,
  onWait = () => {},
): Promise<T> {
  const key = [BigInt.asIntN(64, BigInt(`0x${sha256(path).slice(0, 16)}`))];
  const client = await poolFor(databaseUrl).connect();
  try {
    const { rows } = await client.query<{ isOurs: boolean }>(`SELECT pg_try_advisory_lock($1) AS "isOurs"`, key);
    if (!rows[0]?.isOurs) {
      onWait();
      await client.query("SELECT pg_advisory_lock($1)", key);
    }
    return await act();
  } finally {
    // If unlocking fails, close the connection, which releases the lock.
    void client.query("SELECT pg_advisory_unlock_all()").then(
      () => client.release(),
      () => client.release(true),
    );
  }
}
