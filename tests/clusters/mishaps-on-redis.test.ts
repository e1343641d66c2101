import { useRedis } from "../support/redis";

await useRedis();
await import("../mishaps.test");
