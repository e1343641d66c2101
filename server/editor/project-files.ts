import { randomUUID } from "node:crypto";
import {
  chmodSync,
  existsSync,
  lstatSync,
  mkdirSync,
  readFileSync,
  realpathSync,
  renameSync,
  rmSync,
  statSync,
  writeFileSync,
} from "node:fs";
import { basename, dirname, isAbsolute, join, relative, resolve, sep } from "node:path";
import iconv from "iconv-lite";
import type { TextFile } from "@/server/contracts/editor-routes";
import { markedEncoding } from "@/server/domain/encoding";
import { messageOf, Refusal } from "@/server/domain/errors";
import { formatBytes } from "@/server/domain/wording";
import { sha256 } from "@/server/platform/hash";

const MAX_TEXT_BYTES = 2_000_000;

export type EditorRoots = { projectDir: string; dataDir: string };

/** Resolves symbolic links. The path need not exist. */
function real(path: string): string {
  return lstatSync(path, { throwIfNoEntry: false }) ? realpathSync(path) : join(real(dirname(path)), basename(path));
}

/**
 * The real path of a project's file. Rejects hidden files such as .env, Rookery's data and anything outside the
 * project.
 */
export function editablePath({ projectDir, dataDir }: EditorRoots, name: string): string {
  const refuse = (why: string) => new Refusal("forbidden", `The editor cannot reach ${name}: ${why}.`);
  const named = resolve(projectDir, name);
  let path: string;
  try {
    path = real(named);
  } catch {
    throw refuse("its path leads nowhere");
  }
  const inside = relative(real(projectDir), path).split(sep);
  if (inside[0] === ".." || isAbsolute(inside[0] ?? "")) throw refuse("it is outside the project");
  const steps = [...inside, ...relative(projectDir, named).split(sep)];
  if (steps.some((step) => step.startsWith(".") || step.endsWith(".env")))
    throw refuse("it is hidden, and may hold secrets");
  if (`${path}${sep}`.startsWith(real(dataDir) + sep)) throw refuse("it is in Rookery's data folder");
  return path;
}

function bytesAt(path: string): Buffer | undefined {
  const stats = statSync(path, { throwIfNoEntry: false });
  if (stats && (!stats.isFile() || stats.size > MAX_TEXT_BYTES))
    throw new Refusal(
      "too_large",
      `${basename(path)} is not a file, or is larger than ${formatBytes(MAX_TEXT_BYTES)}.`,
    );
  return stats && readFileSync(path);
}

/** Preserves the file's line endings. A missing file has an empty revision. */
export function readText(path: string): TextFile {
  const bytes = bytesAt(path);
  if (!bytes) return { text: "", revision: "" };
  try {
    return { text: new TextDecoder(markedEncoding(bytes), { fatal: true }).decode(bytes), revision: sha256(bytes) };
  } catch {
    throw new Refusal("unreadable_data", `${basename(path)} is not UTF-8 text, and saving it would corrupt it.`);
  }
}

export function requireRevision(path: string, revision: string): void {
  if (readText(path).revision !== revision)
    throw new Refusal("conflict", `${basename(path)} has changed since you read it, so nothing was saved.`);
}

/** Writes atomically, keeping the file's encoding and permissions. Fails if the file has changed in the meantime. */
export function writeText(path: string, { text, revision }: TextFile): TextFile {
  const old = bytesAt(path) ?? Buffer.alloc(0);
  const encoding = markedEncoding(old);
  const addBOM = encoding !== "utf-8" || old.toString("utf8", 0, 3) === "\uFEFF";
  const bytes = iconv.encode(text, encoding, { addBOM });
  if (bytes.length > MAX_TEXT_BYTES)
    throw new Refusal("too_large", `The editor saves up to ${formatBytes(MAX_TEXT_BYTES)}.`);
  const draft = join(dirname(path), `.${randomUUID()}.draft`);
  try {
    mkdirSync(dirname(path), { recursive: true });
    writeFileSync(draft, bytes, { flush: true });
    if (existsSync(path)) chmodSync(draft, statSync(path).mode);
    // Nothing is awaited between the check and the rename, so no other request of this process can come between them.
    requireRevision(path, revision);
    renameSync(draft, path);
  } catch (error) {
    if (existsSync(draft)) rmSync(draft);
    throw error instanceof Refusal
      ? error
      : new Refusal("conflict", `${basename(path)} cannot be written: ${messageOf(error)}.`);
  }
  return { text, revision: sha256(bytes) };
}
