import { appendFileSync } from "node:fs";
import { Folder } from "@/tests/support/folder";
import { judge, peakMbDuring, repeat, show, timeMs } from "./measure";
import { bareSparkSubmit, onRookery } from "./stage";
import { DATA, penguinScript } from "./warm-script";

const SIZES = [2_000_000, 20_000_000];

/** The penguin pipeline on its own rows, repeated, against a bare spark-submit of its script. */
export async function largeData(): Promise<void> {
  const memories: number[] = [];
  for (const size of SIZES) {
    const folder = new Folder({}, "penguins");
    const rows = folder
      .read(DATA)
      .replace(/.*\n/, "")
      .replace(/^.*\bNA\b.*\n/gm, "");
    const block = rows.repeat(100);
    folder.write({ [DATA]: `${folder.read(DATA).split("\n")[0]}\n` });
    for (let written = 0; written < size; written += block.split("\n").length - 1)
      appendFileSync(folder.path(DATA), block);
    // Skip validating the values, as the bare script does. The `intake` benchmark measures the cost of validation.
    folder.write({ "rookery.yaml": folder.read("rookery.yaml").replace(/ {8}columns:\n( {10}.*\n)+/, "") });
    const submit = await bareSparkSubmit(folder);
    const name = `${size.toLocaleString("en-US")} rows`;
    await onRookery(folder, async ({ api, scenario, run, untilWarm, pidOf }) => {
      await untilWarm();
      const id = await scenario("penguins");
      const [web, worker] = [await pidOf(/^rookery web/), await pidOf(/^rookery worker/)];
      const [bare, peaks] = [[] as number[], [] as number[]];
      const ours = await repeat(3, async (round) => {
        appendFileSync(folder.path(DATA), rows);
        bare.push(await timeMs(() => submit(penguinScript(`out-${round}`))));
        let [ms, ofWorker] = [0, 0];
        const ofWeb = await peakMbDuring(web, async () => {
          ofWorker = await peakMbDuring(worker, async () => {
            ms = await timeMs(() => run(id));
          });
        });
        peaks.push(ofWeb + ofWorker);
        return ms;
      });
      const { value } = await api.getNode({ id, node: "profile" });
      if (Math.round((value as { body_mass_g: number }).body_mass_g) !== 4035) throw new Error("The answer is wrong.");
      judge(`${name}: Rookery ÷ bare`, show(`${name}: Rookery`, ours) / show(`${name}: bare spark-submit`, bare), {
        atMost: 1.05,
      });
      memories.push(show(`${name}: web and worker at their peak`, peaks, "MB"));
    });
  }
  judge("memory, at the larger ÷ at the smaller", (memories[1] ?? 0) / (memories[0] ?? 1), { atMost: 1.1 });
}
