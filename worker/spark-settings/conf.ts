import { resolve } from "node:path";
import { fileURLToPath } from "node:url";
import { isUri } from "@/server/domain/paths";

export const prefixed = (prefix: string, entries: Record<string, string> = {}) =>
  Object.fromEntries(Object.entries(entries).map(([key, value]) => [prefix + key, value]));

export const defined = (entries: Record<string, string | undefined>) =>
  Object.fromEntries(Object.entries(entries).filter(([, value]) => value)) as Record<string, string>;

/** Formats settings as a Java properties file. */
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

/** For a remote driver: the settings, with each listed file replaced by the location that `located` returns. */
export async function withFilesAt(
  conf: Record<string, string>,
  projectDir: string,
  located: (path: string) => Promise<string>,
): Promise<Record<string, string>> {
  const lists = ["spark.files", "spark.archives"].filter((key) => conf[key]);
  const moved = async (item: string) => {
    const [path = "", ...name] = item.split("#");
    const here = path.startsWith("file:") ? fileURLToPath(path) : isUri(path) ? path : resolve(projectDir, path);
    return [await located(here), ...name].join("#");
  };
  const entries = lists.map(async (key) => [key, (await Promise.all(conf[key]?.split(",").map(moved) ?? [])).join()]);
  return { ...conf, ...Object.fromEntries(await Promise.all(entries)) };
}
