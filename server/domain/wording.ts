const SHOWN_AT_MOST = 20;

/** "a, b and c" */
export function listed(items: readonly string[], joint: "and" | "or" = "and"): string {
  const hidden = items.length - SHOWN_AT_MOST;
  const shown = hidden > 1 ? [...items.slice(0, SHOWN_AT_MOST), `${hidden} more`] : items;
  if (shown.length < 2) return shown.join("");
  return `${shown.slice(0, -1).join(", ")} ${joint} ${shown.at(-1)}`;
}

export function clipped(text: string, length: number): string {
  return text.length > length ? `${text.slice(0, length - 1)}…` : text;
}

const [MAX_WORD, MAX_MESSAGE] = [500, 8000];

/** Shortens a message that may echo long user input. The end is kept, because it says what to do. */
export function shortened(message: string): string {
  const text = message.replace(/\S+/g, (word) =>
    word.length > MAX_WORD ? `${word.slice(0, 80)}…${word.slice(-20)}` : word,
  );
  return text.length > MAX_MESSAGE ? `${text.slice(0, 1000)} … ${text.slice(-500)}` : text;
}

export function counted(count: number, noun: string, plural = `${noun}s`): string {
  return `${count.toLocaleString("en-US")} ${count === 1 ? noun : plural}`;
}

export function progressText({
  stages,
  tasksDone,
  tasksTotal,
}: Record<"stages" | "tasksDone" | "tasksTotal", number>): string {
  return `stage ${stages}, ${tasksDone} of ${counted(tasksTotal, "task")}`;
}

export function formatBytes(bytes: number): string {
  const step = Math.min(4, Math.floor(Math.log10(Math.max(1, bytes)) / 3));
  return step === 0 ? counted(bytes, "byte") : `${(bytes / 1000 ** step).toFixed(1)} ${" kMGT"[step]}B`;
}

export function freedText({
  dryRun,
  bytes,
  results,
  versions,
  retention,
}: { dryRun: boolean; retention: string } & Record<"bytes" | "results" | "versions", number>): string {
  const what = `${formatBytes(bytes)}: ${counted(results, "cached result")} and ${counted(versions, "version")}`;
  return `${dryRun ? "Would free" : "Freed"} ${what} that nothing refers to${/^0/.test(retention) ? "" : `, older than ${retention}`}.`;
}

/** Strips case, spaces and punctuation from a name, so that "Body Mass (g)" matches body_mass_g. */
export function looseName(name: string): string {
  const plain = name.normalize("NFKC").toLowerCase();
  return plain.replace(/[^\p{L}\p{N}\p{M}]/gu, "") || plain.trim();
}

/** Joins sentences into one note. Undefined if there are none. */
export const joinNotes = (...notes: (string | undefined)[]) => notes.filter(Boolean).join(" ") || undefined;
