import type { Client } from "./client";
import type { Corrections } from "./table-options";

export type Upload = { node: string; name: string; content: Blob; read?: Corrections };

export async function uploadFiles(client: Client, id: string, files: Upload[]): Promise<void> {
  for (const { node, name, content, read } of files)
    await client.uploadFile({ id, node, query: { ...read, name }, body: content });
}

/** Creates a scenario, uploads its files and calls `then`. If any step is rejected, the scenario is deleted again. */
export async function createWithFiles<T>(
  client: Client,
  body: Parameters<Client["createScenario"]>[0]["body"],
  files: Upload[],
  then: (id: string) => Promise<T>,
): Promise<T> {
  const { id } = await client.createScenario({ body });
  try {
    await uploadFiles(client, id, files);
    return await then(id);
  } catch (error) {
    await client.deleteScenario({ id }).catch(() => {});
    throw error;
  }
}
