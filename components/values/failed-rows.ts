/** A failed check's message quotes some rows as JSON, each possibly truncated. The pages show them as text. */

const ROWS = /(" in [\d,]+ rows?(?:, such as|:)) (\{".*(?:\}|…))\.?/g;
const STRING = String.raw`"(?:[^"\\…]|\\.|…(?!, \{"|$))*"`;
const NESTED = String.raw`\[[^\]]*\]|\{[^}]*\}`;
/** Matches a key with its value, and captures whether it starts a row. */
const CELL = new RegExp(String.raw`(\{?)(${STRING}):(${STRING}|${NESTED}|["[{][^…]*…|[^,}]*)`, "g");

function plain(json: string): string {
  try {
    return json.startsWith('"') ? JSON.parse(json) || '""' : json;
  } catch {
    return json;
  }
}

/** Each row gets a line, such as "shop: 4 · day: null". Other text is returned as it is. */
export function withReadableRows(message: string): string {
  return message.replace(ROWS, (_, lead: string, rows: string) => {
    const cells = [...rows.matchAll(CELL)].map(
      ([, opens, key = "", value = ""]) => `${opens ? "\n" : " · "}${plain(key)}: ${plain(value)}`,
    );
    return `${lead.replace(/:$/, "")}:${cells.join("")}`;
  });
}
