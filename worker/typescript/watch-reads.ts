import fs from "node:fs";
import { syncBuiltinESMExports } from "node:module";
import { resolve } from "node:path";
import { fileURLToPath } from "node:url";
import { isPackage } from "@/worker/task/node-protocol";
import type { Age, ReadEvent } from "@/worker/task/read-events";

/** Records what a TypeScript function reads through node:fs and process.env while `recording` runs it. */

const { statSync, readdirSync } = fs;
const OWN_FOLDER = fileURLToPath(new URL(".", import.meta.url));
const SYSTEM = /^\/(etc|usr|lib|var|run|tmp|private)\b|\/\./;

let events: Map<string, ReadEvent> | undefined;
let [projectDir, beganAtMs] = ["", 0];
const ownVariables = new Set<string>();

function statOf(path: string): fs.Stats | undefined {
  try {
    return statSync(path, { throwIfNoEntry: false });
  } catch {
    return undefined;
  }
}

/** Who made the call: the task's own code, a package, or Node itself, for example while loading a module. */
function caller(): "user" | "package" | "node" {
  const { prepareStackTrace, stackTraceLimit } = Error;
  Object.assign(Error, { stackTraceLimit: 12, prepareStackTrace: (_: Error, sites: NodeJS.CallSite[]) => sites });
  const sites = new Error().stack as unknown as NodeJS.CallSite[];
  Object.assign(Error, { prepareStackTrace, stackTraceLimit });
  for (const name of sites.map((site) => site.getFileName() ?? "")) {
    const file = name.startsWith("file:") ? fileURLToPath(name) : name;
    if (!file || file.startsWith(OWN_FOLDER) || /^node:(internal\/)?(fs|util)/.test(file)) continue;
    return file.startsWith("node:") ? "node" : isPackage(file) ? "package" : "user";
  }
  // A stream opens its file asynchronously, with no caller on the stack.
  return "package";
}

function pathOf(given: unknown): string | undefined {
  if (given instanceof URL) return given.protocol === "file:" ? fileURLToPath(given) : undefined;
  return typeof given === "string" || Buffer.isBuffer(given) ? resolve(String(given)) : undefined;
}

function counts(path: string): boolean {
  if (isPackage(`${path}/`) || /^\/(proc|sys|dev)\//.test(path)) return false;
  const who = caller();
  return who === "user" || (who === "package" && (path.startsWith(`${projectDir}/`) || !SYSTEM.test(path)));
}

function note(event: ReadEvent, replaces = false): void {
  const key = `${event[0]} ${event[1]}`;
  if (replaces || !events?.has(key)) events?.set(key, event);
}

function ageOf(path: string): Age {
  const stats = statOf(path);
  return !stats ? "missing" : stats.ctimeMs >= beganAtMs - 10 ? "young" : "old";
}

const read = (path: string, kind: "file" | "tree" = "file") => counts(path) && note([kind, path, ageOf(path)]);
const wrote = (path: string) => note(["write", path]);

function noteProbe(path: string, isThere: boolean): void {
  if (counts(path)) note(["probe", path, !isThere ? "missing" : statOf(path)?.isDirectory() ? "folder" : "file"], true);
}

const probe = (path: string) => noteProbe(path, statOf(path) !== undefined);

function opened(path: string, flags: unknown = "r"): void {
  const { O_WRONLY, O_RDWR, O_TRUNC } = fs.constants;
  const bits = (mask: number, letters: RegExp) =>
    typeof flags === "number" ? (flags & mask) !== 0 : letters.test(String(flags));
  if (typeof flags === "function" || !bits(O_WRONLY | O_TRUNC, /^(w|a(?!.*\+))/)) read(path);
  if (typeof flags !== "function" && bits(O_WRONLY | O_RDWR, /[wa+]/))
    note([bits(O_TRUNC, /w/) ? "write" : "change", path]);
}

/** There is no way to tell which field of a stat is used, so both the file's size and its time count. */
function measured(path: string): void {
  if (!statOf(path)?.isFile()) probe(path);
  else if (caller() !== "user") read(path);
  else if (counts(path)) note(["time", path]);
}

function listed(path: string, options: unknown): void {
  if (!counts(path)) return;
  if ((options as { recursive?: boolean } | undefined)?.recursive) note(["glob", `${path}/**`]);
  else note(["list", path, statOf(path)?.isDirectory() ? readdirSync(path) : null]);
}

function paired(onSource: (path: string) => unknown) {
  return (path: string, target: unknown) => {
    onSource(path);
    if (pathOf(target)) wrote(pathOf(target) as string);
  };
}

/** Keyed by function name, with or without Sync. Each watcher gets the path and the following arguments. */
const WATCHERS: Record<string, (path: string, second: unknown, third: unknown) => unknown> = {
  readFile: (path) => read(path),
  createReadStream: (path) => read(path),
  openAsBlob: (path) => read(path),
  open: (path, flags) => opened(path, flags),
  readdir: listed,
  opendir: listed,
  glob: (path) => counts(path) && note(["glob", path]),
  exists: probe,
  access: probe,
  stat: measured,
  lstat: measured,
  readlink: (path) => counts(path) && note(["link", path]),
  writeFile: (path, _, options) => opened(path, (options as { flag?: string } | undefined)?.flag ?? "w"),
  appendFile: (path) => opened(path, "a"),
  mkdir: (path) => !statOf(path) && note(["folder", path]),
  copyFile: paired(read),
  cp: paired((path) => read(path, "tree")),
  rename: paired((path) => note(["remove", path])),
  rm: (path) => note(["remove", path]),
  unlink: (path) => note(["remove", path]),
};

function watch(owner: object, name: string, watcher: (typeof WATCHERS)[string]): void {
  const usual = Reflect.get(owner, name);
  if (typeof usual !== "function") return;
  const watched = new Proxy(usual, {
    apply(target, self, args) {
      const path = events && pathOf(args[0]);
      if (path && name !== "existsSync") watcher(path, args[1], args[2]);
      const answer = Reflect.apply(target, self, args);
      // Record the exact answer that the task gets, since a second check might differ.
      if (path && name === "existsSync") noteProbe(path, answer === true);
      return answer;
    },
  });
  Reflect.set(owner, name, watched);
}

function watchVariables(): void {
  function seen(name: string | symbol): void {
    if (typeof name !== "string" || !events || ownVariables.has(name) || events.has(`variable ${name}`)) return;
    if (caller() === "user") note(["variable", name]);
  }
  process.env = new Proxy(process.env, {
    get(target, name) {
      seen(name);
      return Reflect.get(target, name);
    },
    has(target, name) {
      seen(name);
      return Reflect.has(target, name);
    },
    set(target, name, value) {
      ownVariables.add(String(name));
      return Reflect.set(target, name, value);
    },
  });
}

export function watchReads(dir: string): void {
  projectDir = dir;
  for (const [name, watcher] of Object.entries(WATCHERS)) {
    watch(fs, name, watcher);
    watch(fs, `${name}Sync`, watcher);
    watch(fs.promises, name, watcher);
  }
  syncBuiltinESMExports();
  watchVariables();
}

/** Runs the work, and returns its result along with its read events. */
export async function recording<T>(work: () => Promise<T>): Promise<[T, ReadEvent[]]> {
  const seen = new Map<string, ReadEvent>();
  [events, beganAtMs] = [seen, Date.now()];
  ownVariables.clear();
  try {
    return [await work(), [...seen.values()]];
  } finally {
    events = undefined;
  }
}
