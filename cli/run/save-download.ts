import { createWriteStream, existsSync, openAsBlob, statSync } from "node:fs";
import { rm } from "node:fs/promises";
import { pipeline } from "node:stream/promises";
import { userPath } from "@/cli/folders";
import { Refusal } from "@/server/domain/errors";

/** The absolute path of a file that the user named, which must not exist yet. */
export function newFile(file: string): string {
  const path = userPath(file);
  if (existsSync(path)) throw new Refusal("conflict", `${path} exists already. Name another file.`);
  return path;
}

/** Never leaves a partial file. */
export async function saveDownload({ body }: Response, path: string): Promise<void> {
  await pipeline(body as unknown as AsyncIterable<Uint8Array>, createWriteStream(path, { flags: "wx" })).catch(
    async (error) => {
      if (error.code !== "EEXIST") await rm(path, { force: true });
      throw new Refusal("conflict", `${path} could not be written: ${error.message}.`);
    },
  );
}

export async function fileToSend(file: string): Promise<Blob> {
  const path = userPath(file);
  if (!statSync(path, { throwIfNoEntry: false })?.isFile()) throw new Refusal("not_found", `There is no file ${path}.`);
  return openAsBlob(path);
}
