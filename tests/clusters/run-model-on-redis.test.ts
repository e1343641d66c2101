import { useRedis } from "../support/redis";

await useRedis();
await import("../run-model.test");
