import { readFile } from "node:fs/promises";
import { Refusal } from "@/server/domain/errors";
import type { FigureFormat, NodeDef } from "@/server/domain/node-definition";
import type { Listing } from "@/server/store/listing";
import type { Store } from "@/server/store/store";
import { type FileSchema, filesDraft, type VersionDraft } from "./versions";

const MAX_FIGURE_BYTES = 64 * 2 ** 20;

function formatOf(bytes: Buffer): FigureFormat | undefined {
  if (bytes.toString("latin1", 0, 4) === "\x89PNG") return "png";
  try {
    return Array.isArray(JSON.parse(bytes.toString()).data) ? "json" : undefined;
  } catch {
    return undefined;
  }
}

/** For a PNG or a Plotly figure's JSON that is in the store. */
export async function figureDraft(store: Store, node: NodeDef, listing: Listing): Promise<VersionDraft> {
  if (listing.sizeBytes > MAX_FIGURE_BYTES)
    throw new Refusal(
      "too_large",
      `${node.name} is over 64 MiB, which is more than a page can draw. Plot fewer points.`,
    );
  const figure = listing.isFolder ? undefined : formatOf(await readFile(listing.path));
  if (!figure) throw new Refusal("unreadable_data", `${node.name} is neither a PNG nor the JSON of a Plotly figure.`);
  return { ...(await filesDraft(store, node, listing)), schema: { figure } satisfies FileSchema };
}
