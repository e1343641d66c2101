import { readFileSync } from "node:fs";
import { setTimeout as sleep } from "node:timers/promises";
import { descendants } from "@/tests/support/command";
import { Folder } from "@/tests/support/folder";
import { judge, show } from "./measure";
import { onRookery } from "./stage";

const SETTLE_MS = 30_000;
const WATCHED_MS = 30_000;

const proc = (pid: number, file: string) => {
  try {
    return readFileSync(`/proc/${pid}/${file}`, "utf8");
  } catch {
    return "";
  }
};
/** Proportional set size: pages shared between processes, such as those of Postgres, count only once in the total. */
const pssMb = (pid: number) => Number(/^Pss:\s+(\d+)/m.exec(proc(pid, "smaps_rollup"))?.[1] ?? 0) / 1024;
/** CPU time of the process and its exited children, in hundredths of a second. */
const cpuTicks = (pid: number) =>
  (proc(pid, "stat").split(") ")[1] ?? "")
    .split(" ")
    .slice(11, 15)
    .reduce((sum, field) => sum + Number(field), 0);

/**
 * Measures all of Rookery's processes after one page has been served, with no Spark driver. Reads /proc, so it needs
 * Linux.
 */
export async function idle(): Promise<void> {
  if (process.platform !== "linux") return console.log("  This one needs Linux.");
  await onRookery(
    new Folder({}, "penguins"),
    async ({ pid, url, api, scenario }) => {
      const id = await scenario("penguins");
      await Promise.all([fetch(url).then((page) => page.text()), api.getScenario({ id })]);
      await sleep(SETTLE_MS);
      const all = async () => [{ pid, command: "supervisor" }, ...(await descendants(pid))];
      const total = async (of: (pid: number) => number, pattern = /./) =>
        (await all()).filter(({ command }) => pattern.test(command)).reduce((sum, each) => sum + of(each.pid), 0);
      const before = await total(cpuTicks);
      await sleep(WATCHED_MS);
      const share = ((await total(cpuTicks)) - before) / (WATCHED_MS / 1000);
      for (const part of ["supervisor", "rookery web", "rookery worker", "postgres"])
        show(part, [await total(pssMb, new RegExp(part))], "MB");
      judge("MB in all", await total(pssMb), { atMost: 500 });
      judge("% of a core", share, { atMost: 1 });
    },
    ["--no-prewarm"],
  );
}
