import { setTimeout as sleep } from "node:timers/promises";
import { Folder } from "@/tests/support/folder";
import { judge, repeat, show, timeMs } from "./measure";
import { bareSparkSubmit, onRookery } from "./stage";

export const DATA = "data/penguins.csv";
const SETTINGS = ["--conf", "spark.sql.session.timeZone=UTC", "--conf", "spark.sql.shuffle.partitions=2"];

export const penguinScript = (out: string) => [
  ...SETTINGS,
  "spark/mean_by_group.py",
  "--input-csv-path",
  DATA,
  "--output-csv-path",
  out,
];

/** One more penguin of the default group, so that the answer changes. */
export const newPenguin = (round: number) => `Adelie,Torgersen,${50 + round},20,200,5000,male,2009\n`;

/** The penguin pipeline on changed data, against a cold spark-submit of its script alone. */
export async function warmScript(): Promise<void> {
  const folder = new Folder({}, "penguins");
  const submit = await bareSparkSubmit(folder);
  const coldMs = show(
    "bare cold spark-submit",
    await repeat(3, (round) => timeMs(() => submit(penguinScript(`out-${round}`)))),
  );

  await onRookery(folder, async ({ api, scenario, run, untilWarm }) => {
    show("from start until the page says warm", [await timeMs(untilWarm)]);
    const id = await scenario("penguins");
    const answer = async () => {
      await run(id);
      return JSON.stringify((await api.getNode({ id, node: "profile" })).value);
    };
    const answers = new Set<string>();
    const timeAnswer = () => timeMs(async () => answers.add(await answer()));
    const firstMs = show("the first run", [await timeAnswer()]);
    const changed = await repeat(9, async (round) => {
      folder.write({ [DATA]: folder.read(DATA) + newPenguin(round) });
      // A real user takes longer than this to make an edit.
      await sleep(1000);
      return timeAnswer();
    });
    if (answers.size !== 10) throw new Error("Changed data gave an old answer.");
    judge("changed data: times faster than cold", coldMs / show("changed data, submit to answer", changed), {
      atLeast: 10,
    });
    judge("the first run: times faster than cold", coldMs / firstMs, { atLeast: 5 });
  });
}
