import { useRedis } from "../support/redis";

await useRedis();
// The query makes it a separate module, so its tests are defined again in a process that has already run that file.
await import("../engine/mishaps.test.ts?redis");
