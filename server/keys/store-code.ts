import { readFile } from "node:fs/promises";
import { resolve } from "node:path";
import { LRUCache } from "lru-cache";
import type { Context } from "@/server/context";
import type { Hashes } from "@/server/domain/key-parts";
import { sha256 } from "@/server/platform/hash";
import { readNotebook } from "@/server/project/read-notebook";
import { SMALL_BYTES } from "@/server/store/fingerprint";
import { listFile } from "@/server/store/listing";
import { SOURCE_NAME } from "./code";

/** The store paths of the files that are known to have their row in `SourceFile`. */
const recorded = new LRUCache<string, true>({ max: 10_000 });

/** Excludes the notebook's outputs, which could contain anything. */
const codeOfNotebook = async (projectDir: string, name: string) => Buffer.from(readNotebook(projectDir, name).code);

/** Copies source files into the store under their hashes, so that a run's record says exactly what ran. */
export async function storeCode({ db, store }: Context, projectDir: string, hashes: Hashes): Promise<void> {
  for (const [name, hash] of Object.entries(hashes)) {
    if (!SOURCE_NAME.test(name)) continue;
    const path = store.absolute(`code/${hash}`);
    if (!recorded.has(path)) await db.sourceFile.createMany({ data: { hash }, skipDuplicates: true });
    recorded.set(path, true);
    if (await store.hasCode(hash)) continue;
    const file = await listFile(resolve(projectDir, name));
    if (!file || file.sizeBytes > SMALL_BYTES) continue;
    const bytes = name.endsWith(".ipynb") ? await codeOfNotebook(projectDir, name) : await readFile(file.path);
    await store.addCode(sha256(bytes), bytes);
  }
}
