import { existsSync, readFileSync } from "node:fs";
import { join } from "node:path";
import type { Settings } from "@/server/platform/settings";

/** For every launch. The user's own settings win over these. */
export const OUR_DEFAULTS = {
  "spark.log.level": "WARN",
  // In Spark 4.2.0 a plain Python UDF straight over a Parquet scan waits for ever with this on.
  "spark.sql.execution.arrow.pythonUDF.columnarInput.enabled": "false",
};

export function sparkDefaultsFile(sparkHome: string): string {
  return join(process.env.SPARK_CONF_DIR ?? join(sparkHome, "conf"), "spark-defaults.conf");
}

export function sparkDefaults({ toolchain }: Settings): string {
  const file = sparkDefaultsFile(toolchain.sparkHome);
  return existsSync(file) ? readFileSync(file, "utf8") : "";
}

/** A setting as spark-submit will see it: the project's, or else that of spark-defaults.conf. */
export function effective(
  settings: Settings,
  { conf }: { conf: Record<string, string> },
  key: string,
): string | undefined {
  const line = new RegExp(`^\\s*${key.replaceAll(".", "\\.")}[\\s=]+(\\S+)`, "m");
  return conf[key] ?? line.exec(sparkDefaults(settings))?.[1];
}

/** As a Java properties file. */
export function propertiesText(conf: Record<string, string>): string {
  const escaped = (text: string) =>
    text
      .replace(/[\\=: ]/g, "\\$&")
      .replaceAll("\n", "\\n")
      .replaceAll("\r", "\\r");
  return Object.entries(conf)
    .map(([key, value]) => `${escaped(key)}=${escaped(value)}\n`)
    .join("");
}
