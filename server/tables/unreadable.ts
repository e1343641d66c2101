import { messageOf, Refusal } from "@/server/domain/errors";
import { type NodeDef, storedFormat } from "@/server/domain/node-definition";
import { clipped } from "@/server/domain/wording";
import type { Listing } from "@/server/store/listing";
import { formatOf, looksLikeWorkbook, wrongFormat } from "./file-formats";
import { dataFiles, typeName } from "./table";

/** DuckDB's error message, without its advice on options that a Rookery user cannot set. */
function cause(error: unknown, listing: Listing): string {
  const text = messageOf(error);
  if (!/^[\w ]+ Error: /.test(text)) return clipped(text.replaceAll(listing.path, "…").replace(/[.\s]+$/, ""), 1000);
  const line = /CSV Error on Line: (\d+)/.exec(text)?.[1];
  const widths = /Expected Number of Columns: (\d+) Found: (\d+)/.exec(text);
  if (/Invalid unicode|invalid UTF-8/i.test(text))
    return `${line ? `line ${line}` : "it"} is not UTF-8 text. Save the file as UTF-8`;
  const bad = /converting column "(.+?)"\. Could not convert string "(.*?)" to '(\w+)/s.exec(text);
  if (bad)
    return `line ${line} has ${JSON.stringify(clipped(bad[2] ?? "", 60))} in the column ${bad[1]}, which is not a valid ${typeName(bad[3] ?? "")}`;
  if (widths)
    return `line ${line} has ${Number(widths[2]) > Number(widths[1]) ? "more" : "fewer"} fields than the ${widths[1]} of the first line`;
  if (/unterminated quote/i.test(text)) return `line ${line} has a quote that is not closed`;
  if (/state machine reached an invalid state/.test(text)) return "it mixes kinds of line end, or has a stray quote";
  const fault = /Malformed JSON.*?, (at byte \d+ in .*?)\.(\s|$)/.exec(text)?.[1];
  if (fault) return `it is not valid JSON, which has no comments and no comma after a last item (${fault})`;
  if (/expected records|Expected OBJECT/.test(text))
    return "it must be an array of objects, or one object on each line";
  const [first = ""] = text.split(/\n| Try | Did you mean/);
  return clipped(
    first
      .replace(/^[\w ]+ Error: /, "")
      .replace(/ (in|from) file "[^"]*"/, "")
      .replaceAll(listing.path, "…")
      .replace(/[.\s]+$/, ""),
    400,
  );
}

export function unreadable(error: unknown, listing: Listing, node: NodeDef): Refusal {
  const path = listing.isFolder ? "" : (dataFiles(listing)[0]?.path ?? "");
  const isWorkbook = looksLikeWorkbook(path);
  const format = isWorkbook && node.format === "csv" && !node.read?.pandas ? "an Excel workbook" : storedFormat(node);
  const found = formatOf(path);
  const why =
    found && found.readAs !== storedFormat(node)
      ? wrongFormat(found)
      : isWorkbook && node.format !== "csv" && node.format !== "excel"
        ? "it is an Excel workbook. Give the node format: excel"
        : cause(error, listing);
  return new Refusal("unreadable_data", `${node.name} cannot be read as ${format}: ${why}.`);
}
