import { once } from "node:events";
import { execa } from "execa";

/** Linux's inotify reports every open of a file, by any process. Node's own watcher does not request those events. */
const WATCH = `import ctypes, json, os, struct, sys
IN_OPEN, IN_ISDIR, libc = 0x20, 0x40000000, ctypes.CDLL(None)
queue = libc.inotify_init1(os.O_NONBLOCK)
folders = {libc.inotify_add_watch(queue, os.fsencode(each), IN_OPEN): each for each in sys.argv[1:]}
assert -1 not in folders
print(flush=True)
sys.stdin.read()
events, opened = os.read(queue, 2**22), set()
while events:
    watch, mask, _, length = struct.unpack_from("iIII", events)
    if not mask & IN_ISDIR:
        opened.add(os.path.join(folders[watch], os.fsdecode(events[16 : 16 + length].rstrip(b"\\0"))))
    events = events[16 + length :]
print(json.dumps(sorted(opened)))`;

/** The files directly inside these folders that were opened while `work` ran. */
export async function openedDuring(python: string, folders: string[], work: () => Promise<unknown>): Promise<string[]> {
  const watcher = execa(python, ["-c", WATCH, ...folders]);
  await once(watcher.stdout, "data");
  await work().finally(() => watcher.stdin.end());
  return JSON.parse((await watcher).stdout);
}
