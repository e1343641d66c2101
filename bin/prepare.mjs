import { launch, packageDir } from "./bootstrap.mjs";

/**
 * npm runs this before it packs Rookery or installs it from git, which is when the package must be built. npm also runs
 * it after installing a checkout's dependencies, but a checkout builds what it needs on demand.
 */
const { INIT_CWD, npm_command } = process.env;
if (INIT_CWD !== packageDir || npm_command === "pack") await launch("scripts/build-package.ts");
