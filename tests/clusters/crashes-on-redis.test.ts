import { useRedis } from "../support/redis";

await useRedis();
await import("../long/crashes.test");
