import { readFile, writeFile } from "node:fs/promises";
import { join } from "node:path";
import type { Mask } from "@/server/project/secrets";
import type { Store } from "@/server/store/store";

/**
 * Masks secrets in the notebook that worker/python/rookery_runner/calls/notebook.py wrote, and stores it next to the
 * attempt's log.
 */
export async function keepExecutedNotebook(
  store: Store,
  attemptId: string,
  scratchDir: string,
  mask?: Mask,
): Promise<void> {
  const text = await readFile(join(scratchDir, "executed.ipynb"), "utf8").catch(() => undefined);
  if (text === undefined) return;
  const isPicture = (key: string) => /^image\/(png|jpeg|gif)$/.test(key);
  const masked = (key: string, each: unknown) => (typeof each === "string" && !isPicture(key) ? mask?.(each) : each);
  const path = store.notebookFile(attemptId);
  await writeFile(path, mask ? JSON.stringify(JSON.parse(text, masked)) : text);
  await store.bucket?.s3.upload(path, store.bucket.uri(path));
}
