import { createReadStream, existsSync } from "node:fs";
import { join } from "node:path";
import { Refusal } from "@/server/domain/errors";
import { streamed } from "./responses";

/** The pattern matches no other file of the package. */
const PART_OF_MANUAL = /^((docs(\/[\w-]+)+\.(md|png))|(examples\/[\w-]+\/)?README\.md)$/;

export function helpFile(packageDir: string, path: string): Response {
  if (!PART_OF_MANUAL.test(path) || !existsSync(join(packageDir, path)))
    throw new Refusal("not_found", "The manual has no such page.");
  return streamed(
    createReadStream(join(packageDir, path)),
    path.endsWith(".png") ? "image/png" : "text/plain; charset=utf-8",
  );
}
