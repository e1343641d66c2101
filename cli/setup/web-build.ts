import { buildStep, packageDir } from "@/bin/bootstrap.mjs";
import { runQuietly } from "@/bin/step.mjs";

const SOURCES = ["app", "components", "server", "public", "next.config.ts", "postcss.config.json", "package.json"];

export function ensureWebBuild(): Promise<void> {
  return buildStep("Building the pages", ".next", SOURCES, () =>
    runQuietly(process.execPath, ["node_modules/next/dist/bin/next", "build"], {
      cwd: packageDir,
      env: { NODE_ENV: "production" },
    }),
  );
}
