export const prefixed = (prefix: string, entries: Record<string, string> = {}) =>
  Object.fromEntries(Object.entries(entries).map(([key, value]) => [prefix + key, value]));

export const defined = (entries: Record<string, string | undefined>) =>
  Object.fromEntries(Object.entries(entries).filter(([, value]) => value)) as Record<string, string>;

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
