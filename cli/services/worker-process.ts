import { settingsFromEnv } from "@/server/platform/settings";
import { serveWorker } from "./serve-worker";
import { supervisor } from "./supervise";

/** When the supervisor dies the database stops too, so an orderly stop may never finish. */
const ORPHAN_GRACE_MS = 2000;

process.title = "rookery worker";
process.once("disconnect", () => setTimeout(() => process.exit(1), ORPHAN_GRACE_MS));
await serveWorker(settingsFromEnv(), supervisor.options(), supervisor.reportReady);
process.exit();
