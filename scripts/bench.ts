import { cpus } from "node:os";
import { BENCHMARKS } from "@/bench/benchmarks";
import { SetupError } from "@/bin/step.mjs";
import { listed } from "@/server/domain/wording";

/** `npm run bench` runs every benchmark, and `npm run bench -- NAME …` only those. */
const names = process.argv.length > 2 ? process.argv.slice(2) : Object.keys(BENCHMARKS);
const unknown = names.find((name) => !Object.hasOwn(BENCHMARKS, name));
if (unknown) throw new SetupError(`There is no benchmark "${unknown}". There are ${listed(Object.keys(BENCHMARKS))}.`);

for (const name of ["DATABASE_URL", "REDIS_URL", "ROOKERY_STORE"]) delete process.env[name];
console.log(`${cpus().length} × ${cpus()[0]?.model}, Node ${process.versions.node}`);
for (const name of names) {
  console.log(`\n${name}`);
  await BENCHMARKS[name]?.();
}
