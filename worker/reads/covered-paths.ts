import { Store } from "@/server/store/store";
import type { TaskWork } from "@/worker/task/work";
import { isUnder } from "./is-under";

/** Whether the key already covers the path, or the path is Rookery's own. `code` has the task's source files. */
export function coveredBy(work: TaskWork, code: Set<string>): (path: string) => boolean {
  const { settings, inputs, outputs } = work;
  const store = new Store(settings);
  const folders = [
    store.root,
    settings.dataDir,
    work.scratchDir,
    settings.cacheDir,
    ...outputs.map(({ path }) => path),
  ];
  const listings = [...inputs.values()].flatMap((input) => ("listing" in input ? input.listing : []));
  const files = new Set([...code, ...listings.flatMap((listing) => listing.files.map(({ path }) => path))]);
  const all = [...folders, ...listings.map(({ path }) => path), store.bucket?.url ?? []].flat();
  return (given) => {
    const path = given.replace(/^s3a:/, "s3:");
    return files.has(path) || all.some((folder) => isUnder(path, folder) && !isUnder(work.projectDir, folder));
  };
}
