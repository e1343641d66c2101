import { launch } from "./bootstrap.mjs";

/** `node bin/script.mjs NAME ARGS` runs scripts/NAME.ts with ARGS. */
const [name] = process.argv.splice(2, 1);
await launch(`scripts/${name}.ts`);
