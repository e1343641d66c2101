import { resolve } from "node:path";
import { LRUCache } from "lru-cache";
import { isConnect } from "@/server/domain/placement";
import type { TaskDef } from "@/server/domain/task-definition";
import { hashOf } from "@/server/platform/hash";
import type { Settings } from "@/server/platform/settings";
import { type ConnectServer, connectServer, sparkVersionOf } from "@/server/platform/spark-connect";
import { withVariables } from "@/server/project/variables";
import { Store } from "@/server/store/store";
import { recordPackages, resolvedPackages } from "./resolved-packages";

/** A Spark Connect server's version is in the key of each task that it runs. */

/** How long a reported version is cached. A server cannot be replaced faster than this. */
const VERSION_TTL_MS = 2000;
/** A server that did not respond is not asked again for this long, so that it delays no further requests. */
const UNREACHABLE_TTL_MS = 30_000;
const CA_FILE = "GRPC_DEFAULT_SSL_ROOTS_FILE_PATH";

type ConnectScope = { settings: Settings; projectDir: string };

const asked = new LRUCache<string, Promise<string | undefined>>({ max: 100 });

/** Undefined unless the task runs through Spark Connect. */
export function serverOf(scope: ConnectScope, { spark, env }: TaskDef): ConnectServer | undefined {
  const master = withVariables(scope, spark?.master ?? "");
  if (!isConnect({ master })) return undefined;
  const caFile = withVariables(scope, env?.[CA_FILE] ?? process.env[CA_FILE] ?? "");
  return connectServer(master, caFile ? resolve(scope.projectDir, caFile) : undefined);
}

const recordOf = ({ endpoint }: ConnectServer) => `connect-${hashOf(endpoint).slice(0, 24)}`;

/** Queries the server now, and throws if it does not respond. */
export async function currentVersion({ settings }: ConnectScope, server: ConnectServer): Promise<string> {
  const [store, version] = [new Store(settings), await sparkVersionOf(server)];
  if ((await resolvedPackages(store, recordOf(server)))?.[0] !== version)
    await recordPackages(store, recordOf(server), [version]);
  asked.set(hashOf(server), Promise.resolve(version), { ttl: VERSION_TTL_MS });
  return version;
}

/** While the server is unreachable, returns the last version that any process saw, so that its results stay fresh. */
export function keyedVersion(scope: ConnectScope, server: ConnectServer): Promise<string | undefined> {
  const [key, askedAtMs] = [hashOf(server), Date.now()];
  const known = asked.get(key);
  if (known) return known;
  const version = currentVersion(scope, server).catch(async () => {
    asked.set(key, version, { ttl: Date.now() - askedAtMs > VERSION_TTL_MS ? UNREACHABLE_TTL_MS : VERSION_TTL_MS });
    return (await resolvedPackages(new Store(scope.settings), recordOf(server)))?.[0];
  }) as Promise<string | undefined>;
  asked.set(key, version, { ttl: UNREACHABLE_TTL_MS });
  return version;
}
