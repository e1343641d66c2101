import { useRedis } from "../support/redis";

await useRedis();
await import("../runs.test");
