import { basename, dirname } from "node:path";
import { execa } from "execa";
import { Refusal } from "@/server/domain/errors";
import { listed } from "@/server/domain/wording";
import { hashFile } from "@/server/store/fingerprint";
import { type ListedFile, listFile } from "@/server/store/listing";
import { type HttpOptions, ifAbsent } from "./http";

/**
 * A job's jars stay on an existing cluster until they are uninstalled and the cluster restarts, and the oldest class
 * with a given name wins. So each jar is stored at a content-addressed path, next to an index of its classes, and a job
 * never runs while other versions of its classes would shadow them.
 */

export type DatabricksWorkspace = {
  call<T>(path: string, question?: HttpOptions): Promise<T>;
  /** The API's path for a file in a volume. */
  fileAt(path: string): string;
  put(target: string, content: Blob): Promise<void>;
};

type Classes = Record<string, number>;
type LibraryStatuses = { library_statuses?: { library: { jar?: string }; status: string }[] };

const INDEX = "classes.json";
const CHECKSUMS = `import json, sys, zipfile
entries = zipfile.ZipFile(sys.argv[1]).infolist()
print(json.dumps({e.filename: e.CRC for e in entries if e.filename.endswith(".class") and "-info." not in e.filename}))`;

export type Library = { path: string; target: string; classes: Classes };

export async function libraryOf(python: string, volume: string, path: string): Promise<Library> {
  const hash = await hashFile((await listFile(path)) as ListedFile);
  const { stdout } = await execa(python, ["-I", "-c", CHECKSUMS, path]);
  return { path, target: `${volume}/jars/${hash.slice(0, 32)}/${basename(path)}`, classes: JSON.parse(stdout) };
}

export const putIndex = ({ put }: DatabricksWorkspace, { target, classes }: Library) =>
  put(`${dirname(target)}/${INDEX}`, new Blob([JSON.stringify(classes)]));

/** Uninstalls jars that would shadow these libraries' classes, and throws until the cluster has unloaded them. */
export async function uninstallConflicts(
  workspace: DatabricksWorkspace,
  clusterId: string,
  volume: string,
  libraries: Library[],
): Promise<void> {
  const { call, fileAt } = workspace;
  const query = new URLSearchParams({ cluster_id: clusterId });
  const { library_statuses: installed = [] } = await call<LibraryStatuses>(`2.0/libraries/cluster-status?${query}`);
  const inTheWay: string[] = [];
  for (const jar of installed.flatMap(({ library }) => library.jar ?? [])) {
    if (!jar.startsWith(`${volume}/`) || libraries.some(({ target }) => target === jar)) continue;
    // Release 0.1.0 wrote no class index.
    const theirs = await call<Classes>(fileAt(`${dirname(jar)}/${INDEX}`)).catch(ifAbsent);
    const differs = ({ classes }: Library) =>
      Object.entries(theirs ?? {}).some(([name, sum]) => (classes[name] ?? sum) !== sum);
    if (!theirs || libraries.some(differs)) inTheWay.push(jar);
  }
  if (inTheWay.length === 0) return;
  const json = { cluster_id: clusterId, libraries: inTheWay.map((jar) => ({ jar })) };
  await call("2.0/libraries/uninstall", { method: "POST", json });
  const { state } = await call<{ state: string }>(`2.1/clusters/get?${query}`);
  if (state === "TERMINATED") return;
  throw new Refusal(
    "conflict",
    `The cluster ${clusterId} has loaded another version of ${listed([...new Set(inTheWay.map((jar) => basename(jar)))])}, whose classes would run in place of these. It is now uninstalled: restart the cluster, then run again. With new_cluster this cannot happen.`,
  );
}
