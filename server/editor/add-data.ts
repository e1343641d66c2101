import { randomUUID } from "node:crypto";
import { createWriteStream } from "node:fs";
import { link, mkdir, rm } from "node:fs/promises";
import { dirname, join, parse } from "node:path";
import { pipeline } from "node:stream/promises";
import type { Context } from "@/server/context";
import { Refusal } from "@/server/domain/errors";
import { limited } from "@/server/nodes/uploads";
import { fingerprintOf } from "@/server/store/fingerprint";
import { list } from "@/server/store/listing";
import { changeSource, type OpenedSource, sourceOf } from "./edit-source";
import { freeNodeName } from "./graph-changes";
import { editablePath, requireRevision } from "./project-files";

const FORMATS: Record<string, string> = {
  ...{ ".csv": "csv", ".tsv": "csv", ".json": "json", ".jsonl": "json", ".ndjson": "json" },
  ...{ ".xlsx": "excel", ".xls": "excel", ".parquet": "parquet", ".orc": "orc" },
};

const MAX_NAMESAKES = 1000;

const contentOf = async (path: string) => {
  const listing = await list(path);
  return listing && fingerprintOf(listing, "file");
};

/**
 * Links the draft into `data` under its name, without ever replacing a file. A file that the project no longer refers
 * to, for example after an undo, is reused if it has the same content. Otherwise the new file's name gets a number.
 */
async function place(opened: OpenedSource, draft: string, name: string): Promise<{ file: string; isNew: boolean }> {
  const { name: stem, ext } = parse(name);
  for (let n = 1; n <= MAX_NAMESAKES; n++) {
    const file = `data/${n === 1 ? name : `${stem}_${n}${ext}`}`;
    const path = editablePath(opened, file);
    const isNew = await link(draft, path).then(
      () => true,
      (error) => (error.code === "EEXIST" ? false : Promise.reject(error)),
    );
    const isUsed = opened.text.includes(file);
    if (isNew || (!isUsed && (await contentOf(path)) === (await contentOf(draft)))) return { file, isNew };
    if (isUsed && n === 1) break;
  }
  throw new Refusal(
    "conflict",
    `data/${name} already exists, and a node reads it. Delete that node, or rename your file.`,
  );
}

/**
 * Puts the file into the project's `data` folder, and adds an input that reads it. Either both happen or neither does.
 */
export async function addDataFile(
  ctx: Context,
  opened: OpenedSource,
  bytes: Parameters<typeof limited>[0],
  { name: given, revision }: { name: string; revision: string },
) {
  if (/[/\\]/.test(given))
    throw new Refusal("forbidden", `The name ${given} has a folder in it. Give only the file's own.`);
  // In a path in the YAML, these characters would be read as a pattern or a placeholder.
  const name = given.normalize("NFC").replace(/[\p{Cc}*?[\]{}()$!]/gu, "_");
  const path = editablePath(opened, `data/${name}`);
  requireRevision(opened.path, revision);
  const { name: stem, ext } = parse(name);
  const wanted = stem
    .normalize("NFKD")
    .replace(/\p{M}/gu, "")
    .replace(/[^A-Za-z\d]+/g, "_")
    .replace(/^_|_$/g, "")
    .slice(0, 60);
  const node = freeNodeName(
    sourceOf(opened).entry,
    (/^[A-Za-z]/.test(wanted) ? wanted : `data_${wanted}`).toLowerCase(),
  );
  const format = FORMATS[ext.toLowerCase()];
  const draft = join(dirname(path), `.${randomUUID()}.draft`);
  await mkdir(dirname(path), { recursive: true });
  const { file, isNew } = await pipeline(limited(bytes), createWriteStream(draft))
    .then(() => place(opened, draft, name))
    .finally(() => rm(draft, { force: true }));
  try {
    const entry = { ...(format ? { type: "table", format } : { type: "file" }), path: file };
    return { ...(await changeSource(ctx, opened, { revision, set: { [`nodes.${node}`]: entry } })), node };
  } catch (error) {
    if (isNew) await rm(editablePath(opened, file));
    throw error;
  }
}
