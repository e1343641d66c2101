import { rmSync } from "node:fs";
import { setTimeout as sleep } from "node:timers/promises";
import { command } from "@/tests/support/command";
import { Folder } from "@/tests/support/folder";
import { chainFolder, TASKS } from "./chain";
import { judge, show } from "./measure";
import { type Results, ROUNDS, timed, withKedro, withTaipy } from "./peer-runs";
import { onRookery } from "./stage";
import { DATA, newPenguin } from "./warm-script";

const CHOICES = {
  species: ["Adelie", "Chinstrap", "Gentoo"],
  island: ["Torgersen", "Biscoe", "Dream"],
  sex: ["male", "female"],
};
/** The same steps as in with_taipy.py. Each differs from the previous one in one value. */
const STEPS = [
  { island: "Biscoe" },
  { island: "Dream" },
  { species: "Chinstrap" },
  { species: "Gentoo" },
  { island: "Biscoe" },
];
/** A person takes longer than this between two submits. */
const PAUSE_MS = 1000;

/** Pairs each peer workload with the Rookery workload that it is compared with, and gives the target speedup. */
const TARGETS: [title: string, ours: string, peer: "Taipy" | "Kedro", theirs: string, times?: number][] = [
  ["Changed data", "changed", "Taipy", "changed", 12],
  ["Changed data", "changed", "Kedro", "changed", 12],
  ["A second scenario", "second", "Taipy", "second", 200],
  ["One parameter", "parameter", "Taipy", "parameter", 2.5],
  ["18 combinations", "combinations", "Taipy", "combinations", 100],
  ["18 combinations, Spark's result global", "combinations", "Taipy", "combinations, shared", 1],
  ["A chain of 40", "chain", "Taipy", "chain", 10],
  ["A chain of 40", "chain", "Kedro", "chain"],
  ["40 skipped", "skipped", "Taipy", "skipped", 40],
  ["Nothing running or cached", "cold", "Kedro", "cold", 1],
];

const massOf = (profile: unknown) => (profile as { body_mass_g?: number }).body_mass_g ?? null;

async function penguins(results: Results): Promise<void> {
  const folder = new Folder({}, "penguins");
  await onRookery(folder, async ({ api, scenario, run, untilWarm }) => {
    const mass = async (id: string) => massOf((await api.getNode({ id, node: "profile" })).value);
    const measure = (work: string, id: string) =>
      sleep(PAUSE_MS).then(() => timed(results, work, () => run(id).then(() => mass(id))));
    await untilWarm();
    const id = await scenario("penguins");
    for (const round of ROUNDS) {
      folder.write({ [DATA]: folder.read(DATA) + newPenguin(round) });
      await measure("changed", id);
    }
    for (const _ of ROUNDS) await measure("second", await scenario("penguins"));
    for (const [node, value] of STEPS.flatMap(Object.entries)) {
      await sleep(PAUSE_MS);
      const request = { id, body: { values: { [node]: value } }, query: { wait: true, outputs: true } };
      await timed(results, "parameter", async () => massOf((await api.submitRun(request)).outputs?.profile));
    }
    for (const round of ROUNDS) {
      // Editing both tasks' code invalidates every cached result.
      folder.write({
        "spark/mean_by_group.py": `${folder.read("spark/mean_by_group.py")}# ${round}\n`,
        "tasks/filter.ts": `${folder.read("tasks/filter.ts")}// ${round}\n`,
      });
      await sleep(PAUSE_MS);
      await timed(results, "combinations", async () => {
        const sweep = await api.createSweep({ body: { pipeline: "penguins", values: CHOICES }, query: { wait: true } });
        return Promise.all(sweep.scenarios.map((each) => mass(each.id)));
      });
    }
  });
}

function chain(results: Results): Promise<void> {
  return onRookery(chainFolder(), async ({ api, scenario, run }) => {
    const id = await scenario("python");
    for (const round of ROUNDS) {
      await api.setNode({ id, node: "n0", body: { value: round * 1000 } });
      for (const work of ["chain", "skipped"])
        await timed(results, work, () =>
          run(id).then(async () => (await api.getNode({ id, node: `n${TASKS}` })).value),
        );
    }
  });
}

async function cold(results: Results): Promise<void> {
  const folder = new Folder({}, "penguins");
  for (const round of ROUNDS) {
    folder.write({ [DATA]: folder.read(DATA) + newPenguin(round) });
    rmSync(folder.dataDir, { recursive: true, force: true });
    await timed(results, "cold", async () =>
      massOf(JSON.parse(String((await command(folder, ["run", "penguins", "--json"])).stdout)).outputs.profile),
    );
  }
  folder.remove();
}

const rounded = (answer: unknown) =>
  JSON.stringify(answer, (_, value) => (typeof value === "number" ? value.toFixed(6) : value));

/** The same work in Rookery, Taipy and Kedro, from the submit until the answer has been read. */
export async function peers(): Promise<void> {
  const ours: Results = {};
  // Measure Rookery both before and after Taipy's long run, because a machine's speed drifts.
  for (const measure of [chain, penguins]) await measure(ours);
  const Taipy = await withTaipy();
  for (const measure of [chain, penguins, cold]) await measure(ours);
  const theirs = { Taipy, Kedro: await withKedro() };
  for (const [title, work, peer, theirWork, times] of TARGETS) {
    const [own = [], other = []] = [ours[work], theirs[peer][theirWork]];
    const differing = other.findIndex(({ answer }, n) => rounded(answer) !== rounded(own[n]?.answer));
    if (differing >= 0 || other.length === 0)
      throw new Error(
        `${title}: ${peer} has ${rounded(other[differing]?.answer)}, and Rookery ${rounded(own[differing]?.answer)}.`,
      );
    const ratio =
      show(
        `${title}: ${peer}`,
        other.map(({ ms }) => ms),
      ) /
      show(
        `${title}: Rookery`,
        own.map(({ ms }) => ms),
      );
    if (times) judge(`${title}: times faster than ${peer}`, ratio, { atLeast: times });
    else show(`${title}: ${peer} is faster by`, [1 / ratio], "times");
  }
}
