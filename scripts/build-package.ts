import { readFile, rm, writeFile } from "node:fs/promises";
import { dirname, join, relative } from "node:path";
import { globSync } from "tinyglobby";
import { buildStep, packageDir } from "@/bin/bootstrap.mjs";
import { runQuietly } from "@/bin/step.mjs";
import { WEB_SOURCES } from "@/cli/setup/web-build";
import { projectSchema } from "@/server/contracts/project-file";

/**
 * Builds everything that an installed Rookery needs besides the bundles, since it builds nothing itself. `files` in
 * package.json includes the result.
 */

const run = (args: string[], env = {}) => runQuietly(process.execPath, args, { cwd: packageDir, env });

// Turbopack leaves links in its build, which a package cannot contain.
await buildStep("Building the pages for the package", ".next-package", WEB_SOURCES, () =>
  run(["node_modules/next/dist/bin/next", "build", "--webpack"], { NODE_ENV: "production", ROOKERY_PACKING: "true" }),
);

const types = join(packageDir, "dist", "types");
await rm(types, { recursive: true, force: true });
await run(["node_modules/typescript/bin/tsc", "--project", "sdk"]);
// A user's compiler does not know the @/ alias, and may require file extensions.
for (const path of globSync("**/*.d.ts", { cwd: types, absolute: true })) {
  const resolved = (name: string) =>
    name.startsWith("@/") ? `./${relative(dirname(path), join(types, name.slice(2)))}` : name;
  const text = await readFile(path, "utf8");
  await writeFile(
    path,
    text.replace(
      /(?<=from "|import\(")(?:@|\.\.?)\/[^"]+/g,
      (name) => `${resolved(name).replace(/\/sdk$/, "/sdk/index")}.js`,
    ),
  );
}
await writeFile(join(packageDir, "dist", "rookery.schema.json"), projectSchema());
