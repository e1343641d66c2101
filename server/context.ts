import { userInfo } from "node:os";
import { connectDatabase, type Database } from "@/server/platform/database";
import { hashOf } from "@/server/platform/hash";
import { Notices } from "@/server/platform/notices";
import { Outbox } from "@/server/platform/outbox";
import type { Settings } from "@/server/platform/settings";
import type { Visibility } from "@/server/project/visibility";
import { Workspace } from "@/server/project/workspace";
import { Deliveries } from "@/server/queue/queue";
import { Store } from "@/server/store/store";

/** The services that a process holds for its lifetime. Every use case takes this as its first argument. */
export type Context = {
  settings: Settings;
  db: Database;
  outbox: Outbox;
  notices: Notices;
  queue: Deliveries;
  store: Store;
  workspace: Workspace;
  /** The key for hashing what tasks read, so that no hash can be tested against a guess. */
  readsKey: string;
  /** The user who is recorded as the author of changes. */
  actor: string;
  /** Present while serving a caller who is limited to some projects. `workspace` then has only those. */
  visible?: Visibility;
  /** The clock by which results expire. Leases use the clock of Postgres. */
  now(): Date;
  close(): Promise<void>;
};

/** On loopback, every user counts as the one who started Rookery. */
function localUser(): string {
  try {
    return userInfo().username;
  } catch {
    return "local user";
  }
}

export async function openContext(settings: Settings, now = () => new Date()): Promise<Context> {
  const db = connectDatabase(settings.databaseUrl);
  const outbox = new Outbox(db);
  const notices = new Notices(settings.databaseUrl);
  const close = () => Promise.all([notices.close(), outbox.close().then(() => db.$disconnect())]);
  const [installation] = await Promise.all([db.installation.findFirstOrThrow(), notices.connect()]).catch(
    async (error) => {
      await close();
      throw error;
    },
  );
  const queue = new Deliveries(settings, installation.name);
  return {
    settings,
    db,
    outbox,
    notices,
    queue,
    store: new Store(settings),
    workspace: new Workspace(settings.projectsDir, settings.environment, { dataDir: settings.dataDir }),
    readsKey: hashOf([installation.secret, "reads"]),
    actor: localUser(),
    now,
    async close() {
      await Promise.all([queue.close(), close()]);
    },
  };
}
