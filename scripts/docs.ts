import { writeFileSync } from "node:fs";
import { join } from "node:path";
import { execa } from "execa";
import { packageDir } from "@/bin/bootstrap.mjs";
import { apiReference } from "./reference/api-reference";
import { commandReference } from "./reference/command-reference";

/** `npm run docs` writes the generated references. `-- guides` also regenerates the guides' outputs and screenshots. */

writeFileSync(join(packageDir, "docs", "reference", "api.md"), apiReference());
writeFileSync(join(packageDir, "docs", "reference", "commands.md"), commandReference());
if (process.argv.includes("guides"))
  for (const args of [
    ["--suite=long", "long/guides"],
    ["e2e", "retail"],
  ])
    await execa(process.execPath, ["bin/script.mjs", "test", ...args], {
      cwd: packageDir,
      env: { UPDATE_DOCS: "1" },
      stdio: "inherit",
    });
