import { type ClientOptions, withClient } from "@/cli/run/connect";
import { newFile, saveDownload } from "@/cli/run/save-download";
import { print } from "@/cli/terminal";
import { ApiError } from "@/server/contracts/client";
import { Refusal } from "@/server/domain/errors";

/** `id` identifies a scenario or a study. With `compare`, the file is a comparison with those scenarios. */
export function report(
  id: string,
  file: string,
  options: ClientOptions & { baseline?: string; compare: string[] },
): Promise<number> {
  const [path, { baseline, compare }] = [newFile(file), options];
  return withClient(options, {}, async (client) => {
    const isThere = (call: Promise<unknown>) =>
      call.then(Boolean, (error) =>
        error instanceof ApiError && error.status === 404 ? false : Promise.reject(error),
      );
    if (await isThere(client.getScenario({ id }))) {
      const saved =
        compare.length > 0
          ? client.saveComparison({ query: { id: [baseline ?? [], id, compare].flat() } })
          : client.saveReport({ id, query: { baseline } });
      await saveDownload(await saved, path);
    } else if (await isThere(client.getStudy({ id }))) await saveDownload(await client.saveStudy({ id }), path);
    else throw new Refusal("not_found", `There is no scenario and no study ${id}.`);
    print(options.json, { path }, () => path);
    return 0;
  });
}
