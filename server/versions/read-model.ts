import { readFile } from "node:fs/promises";
import type { ModelView } from "@/server/contracts/table-resources";
import { Refusal } from "@/server/domain/errors";
import type { NodeDef } from "@/server/domain/node-definition";
import type { Listing } from "@/server/store/listing";

/**
 * A saved model's stages in order, from the JSON metadata that Spark ML stores with each. Nested stages have a greater
 * depth.
 */
export async function readModel(node: NodeDef, { files }: Listing): Promise<ModelView> {
  const records = files.filter(({ name, sizeBytes }) => sizeBytes > 0 && /(^|\/)metadata\/part-[^/]*$/.test(name));
  const folderOf = ({ name }: { name: string }) => name.replace(/metadata\/[^/]*$/, "");
  const refusal = new Refusal(
    "unreadable_data",
    `${node.name} is not a saved Spark ML model: it needs the folder that model.save() writes.`,
  );
  if (!records.some((file) => folderOf(file) === "")) throw refusal;
  const stages = records
    .sort((a, b) => folderOf(a).localeCompare(folderOf(b), "en", { numeric: true }))
    .map(async (file) => {
      const saved = JSON.parse(await readFile(file.path, "utf8"));
      const { stageUids, language, ...parameters } = { ...saved.defaultParamMap, ...saved.paramMap };
      const depth = records.filter((other) => other !== file && folderOf(file).startsWith(folderOf(other))).length;
      return { type: String(saved.class).replace(/.*\./, ""), uid: String(saved.uid), depth, parameters };
    });
  return { stages: await Promise.all(stages).catch(() => Promise.reject(refusal)) };
}
