import { launch, packageDir } from "./bootstrap.mjs";

/**
 * npm runs this before it packs Rookery or installs it from git, which is when the package must be built. It also runs
 * it after installing the dependencies of a checkout, which builds what it needs by itself.
 */
const { INIT_CWD, npm_command } = process.env;
if (INIT_CWD !== packageDir || npm_command === "pack") await launch("scripts/build-package.ts");
