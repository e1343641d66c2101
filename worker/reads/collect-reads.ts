import { existsSync, lstatSync, realpathSync, statSync } from "node:fs";
import { tmpdir } from "node:os";
import { dirname, join, relative, resolve, sep } from "node:path";
import picomatch from "picomatch";
import { hasWildcard } from "@/server/domain/paths";
import { entriesOf, MISSING, matchesOf, observe, type Read } from "@/server/keys/read-set";
import { isInherited } from "@/server/project/variables";
import { hashFile, SETTLED_MS, SMALL_BYTES } from "@/server/store/fingerprint";
import { listFile } from "@/server/store/listing";
import type { ReadEvent } from "@/worker/task/read-events";
import type { TaskWork } from "@/worker/task/work";
import { coveredBy } from "./covered-paths";
import { isUnder } from "./is-under";
import { literalPaths } from "./literal-paths";
import { OwnFiles } from "./own-files";

/** Turns the events that a task's processes reported into the dependencies of its result. */

export type CollectedReads = {
  reads: Read[];
  /** The names of the dependencies that changed while the task ran. */
  changed: string[];
  /** Things that the task read and that cannot be fingerprinted. */
  unseen: string[];
};

/** Variables that Rookery or Spark sets for each process. */
const OURS = /^(PYSPARK_|_PYSPARK|_?SPARK_|PYTHON|JAVA_HOME$|MPLBACKEND$)/;
/** These differ between terminals. A task reads them when it copies its whole environment. */
const TERMINAL_VARIABLES =
  /^(_|PWD|OLDPWD|SHLVL|INIT_CWD|TERM.*|COLUMNS|LINES|SSH_.*|TMUX.*|XDG_SESSION.*|DBUS_.*|npm_.*)$/;

/** These events count even in a folder that the task created, since someone else may add files to it. */
const LISTINGS = ["list", "globbed", "glob"];

const isGlob = (path: string) => hasWildcard(path) && !existsSync(path);

/** `code` has the absolute paths of the task's source files. `beganAtMs` is a time before the task's first read. */
export async function collectReads(
  key: string,
  work: TaskWork,
  reported: ReadEvent[],
  code: Set<string>,
  beganAtMs: number,
): Promise<CollectedReads> {
  const { projectDir, task } = work;
  const events = reported.some(([kind]) => kind === "literals")
    ? [...reported, ...literalPaths(projectDir, code)]
    : reported;
  const [own, isCovered] = [new OwnFiles(events), coveredBy(work, code)];
  const nameOf = (path: string) => (isUnder(path, projectDir) ? relative(projectDir, path) || "." : path);
  const reads = new Map<string, Read>();
  const [changed, unseen] = [new Set<string>(), new Set<string>()];

  const before = new Map(events.flatMap((event) => (event[0] === "was" ? [[event[1], event[2]] as const] : [])));
  const opened = new Set(events.flatMap((event) => (event[0] === "file" ? `${event[3]} ${event[1]}` : [])));
  const listed = new Set(events.flatMap(([kind, path]) => (kind === "list" ? path : [])));

  async function add(read: Omit<Read, "fingerprint">): Promise<string> {
    const fingerprint = await observe(key, projectDir, read);
    reads.set(`${read.kind} ${read.name}`, { ...read, fingerprint });
    return fingerprint;
  }

  async function addFile(path: string, wasThere: boolean | undefined, byStamp?: boolean): Promise<void> {
    const name = nameOf(path);
    if (own.has(path) || isCovered(path) || reads.has(`file ${name}`)) return;
    const file = await listFile(path).catch(() => undefined);
    if (!file && statSync(path, { throwIfNoEntry: false })) return;
    const stamp = file && Date.now() - file.changedAtMs > SETTLED_MS ? file.stamp : undefined;
    await add({ kind: "file", name, stamp, byStamp });
    const isAsRead = file ? file.changedAtMs < beganAtMs && (await listFile(path))?.stamp === file.stamp : !wasThere;
    if (isAsRead || (wasThere === undefined && !file?.sizeBytes)) return;
    if (!file || !before.has(path) || before.get(path) !== (await hashFile(file))) changed.add(name);
  }

  async function addDetail(kind: "size" | "time" | "link", path: string): Promise<void> {
    const name = nameOf(path);
    if (own.mayHaveMade(path) || reads.has(`${kind} ${name}`)) return;
    await add({ kind, name });
    const found = (kind === "link" ? lstatSync : statSync)(path, { throwIfNoEntry: false });
    if (!found || found.ctimeMs >= beganAtMs) changed.add(name);
  }

  async function addEntries(kind: "listing" | "glob", path: string): Promise<string[]> {
    const entries = entriesOf(kind, path) ?? [];
    const made = entries.filter((each) => own.has(each) || (own.mayHaveMade(each) && !seen.has(each)));
    const mayBeMissing = own.isInNewFolder(path) || undefined;
    await add({
      kind,
      name: nameOf(path),
      own: made.length > 0 ? made.map(nameOf) : undefined,
      mayBeMissing,
      withKinds: kind === "listing" || undefined,
    });
    return entries.filter((each) => !made.includes(each));
  }

  async function addTree(path: string, wasThere: boolean): Promise<void> {
    const isFolder = (each: string) => statSync(each, { throwIfNoEntry: false })?.isDirectory();
    if (!isGlob(path) && !isFolder(path)) return addFile(path, wasThere);
    const roots = isGlob(path) ? await addEntries("glob", path) : [path];
    const inside: string[] = [];
    for (const root of roots.filter(isFolder)) inside.push(...(await addEntries("glob", join(root, "**"))));
    const folders = [...roots, ...inside].filter(isFolder);
    // A folder's change time shows that a part was added or removed.
    if (folders.some((each) => statSync(each).ctimeMs >= beganAtMs && !isUnder(projectDir, each)))
      changed.add(nameOf(path));
    const files = (await Promise.all([...roots, ...inside].map(listFile))).flatMap((file) => file ?? []);
    const isLarge = files.reduce((sum, { sizeBytes }) => sum + sizeBytes, 0) > SMALL_BYTES;
    for (const file of files) await addFile(file.path, true, isLarge || undefined);
  }

  /** The paths that were added to or removed from a folder since the task listed it. */
  function differences(folder: string, names: string[] | null): string[] {
    const [then, now] = [new Set(names?.map((name) => join(folder, name))), new Set(entriesOf("listing", folder))];
    const differing = [...now].filter((each) => !then.has(each)).concat([...then].filter((each) => !existsSync(each)));
    return differing.filter((each) => !own.mayHaveMade(each));
  }

  const seen = new Set(
    events.flatMap(([kind, path, names]) =>
      (kind === "list" || kind === "globbed") && names ? (names as string[]).map((name) => join(path, name)) : [],
    ),
  );
  const globs = events.flatMap(([kind, pattern]) => (kind === "glob" ? pattern : []));
  // A task that polls for a file acted on the last result, so keep only that one.
  const probes = new Map(events.flatMap(([kind, path, found]) => (kind === "probe" ? [[path, found] as const] : [])));
  for (const event of events) {
    const [kind, name] = event;
    if (kind === "variable") {
      if (
        isInherited(name) &&
        !OURS.test(name) &&
        !TERMINAL_VARIABLES.test(name) &&
        !Object.hasOwn(task.env ?? {}, name)
      )
        await add({ kind, name });
    } else if (kind === "unseen") unseen.add(name);
    else if (isCovered(name) || (LISTINGS.includes(kind) ? own.isReplaced(name) : own.has(name))) continue;
    else if (kind === "size" || kind === "time" || kind === "link") await addDetail(kind, name);
    else if (event[0] === "stat" && !opened.has(`${event[2]} ${name}`) && !listed.has(name))
      await addDetail("time", name);
    else if (kind === "remote") unseen.add(name.replace(/\/\/[^/@]*@/, "//").replace(/\?.*/, ""));
    else if (event[0] === "file" && event[2] === "young" && isTemporary(name, projectDir)) continue;
    else if (event[0] === "file") await addFile(name, event[2] !== "missing");
    else if (kind === "journal" && !own.has(name.replace(/-wal$/, ""))) await addFile(name, undefined);
    else if (event[0] === "tree") await addTree(name, event[2] !== "missing");
    else if (kind === "glob") await addEntries("glob", name);
    else if (event[0] === "list") {
      await addEntries("listing", name);
      if (differences(name, event[2]).length > 0) changed.add(nameOf(name));
    } else if (event[0] === "globbed") {
      const differing = differences(name, event[2]);
      for (const pattern of globs.filter((each) => differing.some((path) => matches(each, path))))
        changed.add(nameOf(pattern));
    }
  }
  for (const { path, isCertain } of own.madeIfMissing)
    if (!isCovered(path) && (isCertain || !isTemporary(path, projectDir)) && (await listFile(path)))
      await add({ kind: "file", name: nameOf(path), mayBeMissing: true });
  for (const path of own.consumed) changed.add(nameOf(path));
  // A file that exists implies that its parent folders exist.
  const implied = new Set<string>();
  for (const { kind, name, fingerprint } of reads.values())
    if (kind !== "variable" && fingerprint !== MISSING)
      for (let at = resolve(projectDir, name); !implied.has(at); at = dirname(at)) implied.add(at);
  for (const [path, found] of probes) {
    const name = nameOf(path);
    if (isCovered(path) || own.mayHaveMade(path) || isUnder(projectDir, path) || reads.has(`file ${name}`)) continue;
    if (found !== "missing" && implied.has(path)) continue;
    if ((await add({ kind: "exists", name })) !== found) changed.add(name);
  }
  return { reads: [...reads.values()], changed: [...changed], unseen: [...unseen] };
}

/**
 * For a file written while the task ran, for example by a subprocess: whether it is in the system's temporary folder.
 */
const isTemporary = (path: string, projectDir: string) =>
  !isUnder(path, projectDir) && [tmpdir(), realpathSync(tmpdir())].includes(dirname(path));

function matches(pattern: string, path: string): boolean {
  if (existsSync(path)) return matchesOf(pattern).includes(path);
  const start = pattern.slice(0, Math.max(0, pattern.lastIndexOf(sep, pattern.search(/[*?[]/))));
  return isUnder(path, start) && picomatch.isMatch(relative(start, path), relative(start, pattern));
}
