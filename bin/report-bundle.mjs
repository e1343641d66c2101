import { copyFile, readFile, writeFile } from "node:fs/promises";
import { join } from "node:path";

/**
 * Builds the bundle for saved reports: the pages' own components as a function that returns HTML, their styles, and
 * Plotly.
 * @param {string} packageDir
 */
export async function buildReportBundle(packageDir) {
  const [{ build }, { default: postcss }, { default: tailwind }] = await Promise.all([
    import("esbuild"),
    import("postcss"),
    import("@tailwindcss/postcss"),
  ]);
  const [out, from] = [join(packageDir, "dist", "report"), join(packageDir, "app", "globals.css")];
  const [{ css }] = await Promise.all([
    postcss([tailwind({ base: packageDir, optimize: true })]).process(await readFile(from, "utf8"), { from }),
    build({
      absWorkingDir: packageDir,
      entryPoints: ["components/reports/saved-file.tsx"],
      outfile: join(out, "saved-file.cjs"),
      bundle: true,
      platform: "node",
      mainFields: ["module", "main"],
      jsx: "automatic",
      define: { "process.env.NODE_ENV": '"production"' },
      logLevel: "error",
    }),
  ]);
  await writeFile(join(out, "report.css"), css);
  await copyFile(join(packageDir, "node_modules", "plotly.js-dist-min", "plotly.min.js"), join(out, "plotly.js"));
}
