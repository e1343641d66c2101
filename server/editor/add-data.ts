import { randomUUID } from "node:crypto";
import { createWriteStream } from "node:fs";
import { link, mkdir, rm } from "node:fs/promises";
import { dirname, join, parse } from "node:path";
import { pipeline } from "node:stream/promises";
import type { Context } from "@/server/context";
import { Refusal } from "@/server/domain/errors";
import { limited } from "@/server/nodes/uploads";
import { changeSource, type Opened, sourceOf } from "./edit-source";
import { freeNodeName } from "./graph-changes";
import { reachable, requireRevision } from "./project-files";

const FORMATS: Record<string, string> = {
  ...{ ".csv": "csv", ".tsv": "csv", ".json": "json", ".jsonl": "json", ".ndjson": "json" },
  ...{ ".xlsx": "excel", ".xls": "excel", ".parquet": "parquet", ".orc": "orc" },
};

/** Puts the file into the project's `data` folder, and adds an input that reads it. Both happen, or neither. */
export async function addDataFile(
  ctx: Context,
  opened: Opened,
  bytes: Parameters<typeof limited>[0],
  { name: given, revision }: { name: string; revision: string },
) {
  if (/[/\\]/.test(given))
    throw new Refusal("forbidden", `The name ${given} has a folder in it. Give only the file's own.`);
  // A path in the YAML would take these for a pattern or a placeholder.
  const name = given.normalize("NFC").replace(/[\p{Cc}*?[\]{}()$!]/gu, "_");
  const path = reachable(opened, `data/${name}`);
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
  try {
    await pipeline(limited(bytes), createWriteStream(draft));
    await link(draft, path).catch((error) => {
      throw error.code === "EEXIST"
        ? new Refusal("conflict", `data/${name} is there already. Rename your file.`)
        : error;
    });
  } finally {
    await rm(draft, { force: true });
  }
  try {
    const entry = { ...(format ? { type: "table", format } : { type: "file" }), path: `data/${name}` };
    return { ...(await changeSource(ctx, opened, { revision, set: { [`nodes.${node}`]: entry } })), node };
  } catch (error) {
    await rm(path);
    throw error;
  }
}
