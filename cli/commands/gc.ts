import { type ClientOptions, withClient } from "@/cli/run/connect";
import { print } from "@/cli/terminal";
import { freedText } from "@/server/domain/wording";

export function gc({
  dryRun,
  retention,
  ...options
}: ClientOptions & { dryRun?: boolean; retention?: string }): Promise<number> {
  return withClient(options, {}, async (client) => {
    const freed = await client.collectGarbage({ body: { dryRun, retention } });
    print(options.json, freed, () => freedText(freed));
    return 0;
  });
}
