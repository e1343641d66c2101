import { existsSync, readFileSync } from "node:fs";
import { writeFile } from "node:fs/promises";
import { join } from "node:path";
import type { Settings } from "@/server/platform/settings";
import { propertiesText } from "./conf";

/** Defaults for every launch. The user's own settings override them. */
export const OUR_DEFAULTS = {
  "spark.log.level": "WARN",
  // With this enabled, Spark 4.2.0 hangs on a plain Python UDF directly over a Parquet scan.
  "spark.sql.execution.arrow.pythonUDF.columnarInput.enabled": "false",
};

export function sparkDefaultsFile(sparkHome: string): string {
  return join(process.env.SPARK_CONF_DIR ?? join(sparkHome, "conf"), "spark-defaults.conf");
}

export function sparkDefaults({ toolchain }: Settings): string {
  const file = sparkDefaultsFile(toolchain.sparkHome);
  return existsSync(file) ? readFileSync(file, "utf8") : "";
}

/** A setting as spark-submit will see it: from the project, or else from spark-defaults.conf. */
export function effective(
  settings: Settings,
  { conf }: { conf: Record<string, string> },
  key: string,
): string | undefined {
  const line = new RegExp(`^\\s*${key.replaceAll(".", "\\.")}[\\s=]+(\\S+)`, "m");
  return conf[key] ?? line.exec(sparkDefaults(settings))?.[1];
}

/**
 * Writes the file for --properties-file and returns its path. That option disables spark-defaults.conf, so its contents
 * are copied in between Rookery's settings and the user's. If a key is repeated, the last value wins.
 */
export async function writeProperties(
  settings: Settings,
  folder: string,
  users: Record<string, string>,
  ours: Record<string, string> = {},
): Promise<string> {
  const file = join(folder, "spark.properties");
  const text = `${propertiesText({ ...OUR_DEFAULTS, ...ours })}${sparkDefaults(settings)}\n\n${propertiesText(users)}`;
  await writeFile(file, text, { mode: 0o600 });
  return file;
}
