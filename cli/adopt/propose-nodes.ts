import { createHash } from "node:crypto";
import { createReadStream, existsSync, statSync } from "node:fs";
import { basename, dirname, extname, isAbsolute, join, relative, resolve } from "node:path";
import { isDeepStrictEqual } from "node:util";
import { glob } from "tinyglobby";
import type { NodeDef, TableFormat } from "@/server/domain/node-definition";
import { hasWildcard } from "@/server/domain/paths";
import { matchesOf } from "@/server/keys/read-set";
import { PROJECT_FILE } from "@/server/project/workspace";
import { list } from "@/server/store/listing";
import { describeTable } from "@/server/tables/describe";
import type { TableServices } from "@/server/tables/python-tool";
import { isUnder } from "@/worker/reads/is-under";
import type { AdoptionNote, YamlTree } from "./ask-framework";
import type { Mirror } from "./mirror";
import { treeOf } from "./trees";

/** Proposes nodes for the files that one run of a notebook or a script read and wrote. */

const FORMATS: Record<string, TableFormat> = {
  csv: "csv",
  parquet: "parquet",
  orc: "orc",
  json: "json",
  jsonl: "json",
  xlsx: "excel",
};
/** Files that Spark, Jupyter and Rookery leave next to the code. */
const LEFTOVER = /(^|\/)(\.[^/]+|spark-warehouse|metastore_db|derby\.log|__pycache__)(\/|$)/;
const IN_A_TABLE = /(^|\/)([^/]+=[^/]*|_delta_log|_SUCCESS|part-\d{5}[^/]*)(\/.*)?$/;

/** Converts text to a name that is valid in rookery.yaml. */
export const nameFor = (text: string) =>
  text
    .normalize("NFKD")
    .replace(/[^\w-]+/g, "_")
    .replace(/^[_-]+|_+$/g, "")
    .replace(/^(?![A-Za-z])/, "n")
    .slice(0, 90);

/** Maps each file in the folder to its change time, which reveals a later write. */
export async function stampsIn(folder: string): Promise<Map<string, number>> {
  const paths = await glob("**", { cwd: folder, absolute: true, dot: true, followSymbolicLinks: false });
  return new Map(paths.map((path) => [path, statSync(path).ctimeMs]));
}

/** Maps a file of a table that Spark wrote to the table's folder. */
const tableFolderOf = (path: string) => path.replace(IN_A_TABLE, "");

/** Proposes a table only if Rookery can read it as one, since an unreadable node would fail the task. */
async function nodeFor(tables: TableServices, path: string): Promise<object> {
  const listing = await list(path);
  const names = listing?.isFolder ? listing.files.map(({ name }) => name) : [path];
  const isDelta = names.some((name) => name.startsWith("_delta_log/"));
  const format = isDelta ? "delta" : names.map((name) => FORMATS[extname(name).slice(1).toLowerCase()]).find(Boolean);
  if (!listing || !format) return { type: "file" };
  const node: NodeDef = { name: "table", type: "table", format };
  const table = await describeTable(tables, listing, node).catch(() => undefined);
  // One JSON object is more likely a setting or a figure than a table.
  const isTable = table && (format !== "json" || table.rowCount > 1 || listing.isFolder);
  return isTable ? { type: "table", format: format === "parquet" ? undefined : format } : { type: "file" };
}

/** Matches code that may append to a file or to a Spark table. */
const APPENDS = /(mode\s*[=(]\s*|open\(.*,\s*|\.open\()["'](a[bt+]*|append|ignore)["']|partitionOverwriteMode/;

/** Whether the run kept the existing data and appended to it. `real` has the state from before the run. */
async function wasAddedTo(real: string, copy: string, changed: string[]): Promise<boolean> {
  const before = await list(real);
  if (!before || before.sizeBytes === 0) return false;
  if (before.isFolder)
    return before.files.some(({ name }) => existsSync(join(copy, name)) && !changed.includes(join(copy, name)));
  if (statSync(copy).size <= before.sizeBytes) return false;
  const hashes = [real, copy].map((path) =>
    createReadStream(path, { end: before.sizeBytes - 1 })
      .pipe(createHash("sha256"))
      .toArray(),
  );
  const [earlier, now] = await Promise.all(hashes);
  return isDeepStrictEqual(earlier, now);
}

type ObservedRun = {
  code: string;
  tables: TableServices;
  mirror: Mirror;
  dir: string;
  reads: { kind: string; name: string; isMissing: boolean }[];
  /** The stamps from before the run. */
  before: Map<string, number>;
};

export async function proposeNodes({ code, tables, mirror, dir, reads, before }: ObservedRun) {
  const copy = mirror.pathOf(dir);
  const isData = (path: string) =>
    !LEFTOVER.test(relative(copy, path).replace(/^(\.\.\/)+/, "")) && path !== join(copy, PROJECT_FILE);
  const changed = [...(await stampsIn(mirror.root))].flatMap(([path, stamp]) =>
    before.get(path) === stamp ? [] : path,
  );
  const written = [...new Set(changed.filter(isData).map(tableFolderOf))].sort();
  const pathsOf = (kind: string) =>
    reads.flatMap((read) => (read.kind === kind && !read.isMissing ? resolve(copy, read.name) : []));
  const globs = pathsOf("glob").filter((pattern) => matchesOf(pattern).length > 0);
  const matched = globs.flatMap(matchesOf);
  const files = pathsOf("file").filter((path) => !matched.some((each) => isUnder(path, each)));
  // Outside the copy, the code also reads system files, such as time zones.
  const isOwn = (path: string) => isUnder(path, mirror.root) || Object.hasOwn(FORMATS, extname(path).slice(1));
  const read = [...new Set([...globs, ...files.filter(isOwn).map(tableFolderOf)])].filter(isData).sort();

  const [nodes, notes]: [YamlTree, AdoptionNote[]] = [new Map(), []];
  async function add(path: string): Promise<string> {
    const stem = basename(path, extname(path));
    const wanted = nameFor(hasWildcard(stem) ? `${basename(dirname(path))}_files` : stem);
    const name = [wanted, ...Array.from(nodes, (_, n) => `${wanted}_${n + 2}`)].find(
      (each) => !nodes.has(each),
    ) as string;
    const shown = isUnder(path, mirror.root) ? relative(copy, path) : path;
    nodes.set(name, treeOf({ ...(await nodeFor(tables, path)), path: shown.replaceAll("${", () => "$${") }));
    if (isAbsolute(shown))
      notes.push({
        what: `It reads ${shown} by its absolute path, so no scenario can replace that.`,
        advice: "Use a relative path.",
      });
    return name;
  }
  const [inputs, outputs]: [string[], string[]] = [[], []];
  const realOf = (path: string) => path.slice(mirror.root.length);
  for (const path of read.filter((each) => !written.includes(each))) inputs.push(await add(path));
  for (const path of written) {
    const shown = relative(copy, path);
    if (read.includes(path) || (await wasAddedTo(realOf(path), path, changed))) {
      notes.push({
        what: `It ${read.includes(path) ? "both reads and writes" : "adds to"} ${shown}, so that file is not a node, and every scenario changes the project's own copy.`,
        advice: "Change it to write a separate, complete file.",
      });
      continue;
    }
    const name = await add(path);
    outputs.push(name);
    // If nothing was there before, one run cannot distinguish appending from replacing.
    if (!APPENDS.test(code) || (await list(realOf(path)))?.sizeBytes) continue;
    (nodes.get(name) as YamlTree).set("publish", "never");
    notes.push({
      what: `It may add to ${shown}. A run would replace its whole content, so the output ${name} is not written to its path.`,
      advice: "If the code writes it whole, remove publish: never from that node.",
    });
  }
  return { nodes, inputs, outputs, notes };
}
