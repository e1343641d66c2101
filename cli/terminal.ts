import { createInterface } from "node:readline/promises";
import { Refusal } from "@/server/domain/errors";
import type { Json } from "@/server/domain/json";
import { clipped } from "@/server/domain/wording";

/** Data must not be able to move the cursor or retitle the terminal. */
export const plain = (text: string) => text.replace(/[^\P{Cc}\n\t]/gu, "");

function cellText(cell: Json | undefined, width: number): string {
  if (typeof cell === "number" && !Number.isInteger(cell)) return String(Number(cell.toPrecision(7)));
  return clipped(plain(typeof cell === "string" ? cell.replace(/\s/g, " ") : (JSON.stringify(cell) ?? "")), width);
}

/** Formats rows in aligned columns. */
export function gridText(rows: (Json | undefined)[][], maxWidth = 40): string {
  const cells = rows.map((row) => row.map((cell) => cellText(cell, maxWidth)));
  const widths = (cells[0] ?? []).map((_, column) => Math.max(...cells.map((row) => row[column]?.length ?? 0)));
  return cells
    .map((row) =>
      row
        .map((cell, column) => cell.padEnd(widths[column] ?? 0))
        .join("  ")
        .trimEnd(),
    )
    .join("\n");
}

/** Asks at the terminal. Without a terminal, it fails and names the flag that gives consent in advance. */
export async function requireConsent(warning: string, isAgreed?: boolean): Promise<void> {
  console.error(plain(warning));
  if (isAgreed) return;
  if (!process.stdin.isTTY) throw new Refusal("invalid_request", "Nothing was run. To agree, add --yes.");
  const terminal = createInterface({ input: process.stdin, output: process.stderr });
  const answer = await terminal.question("Run it? [y/N] ").finally(() => terminal.close());
  if (!/^y(es)?$/i.test(answer.trim())) throw new Refusal("invalid_request", "Nothing was run.");
}

export function print(asJson: boolean | undefined, answer: unknown, text: () => string): void {
  console.log(asJson ? JSON.stringify(answer) : text());
}
