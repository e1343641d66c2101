import { Folder } from "@/tests/support/folder";
import { judge, repeat, show, timeMs } from "./measure";
import { onRookery } from "./stage";

export const TASKS = 40;
const ENTRIES = { typescript: "step.ts#step", python: "step.py#step" };

function chainOf([kind, entry]: [string, string]) {
  const steps = [...Array(TASKS).keys()];
  const nodes = [["n0", { type: "integer", default: 0 }], ...steps.map((n) => [`n${n + 1}`, { type: "integer" }])];
  const tasks = steps.map((n) => [`t${n}`, { [kind]: entry, inputs: { n: `n${n}` }, outputs: [`n${n + 1}`] }]);
  return [kind, { nodes: Object.fromEntries(nodes), tasks: Object.fromEntries(tasks) }];
}

/** A pipeline for each kind of task, in which every task adds one. */
export const chainFolder = () =>
  new Folder({
    "rookery.yaml": { pipelines: Object.fromEntries(Object.entries(ENTRIES).map(chainOf)) },
    "step.ts": "export const step = ({ n }) => n + 1;",
    "step.py": "def step(n):\n    return n + 1\n",
  });

/** Measures Rookery's own overhead per task. */
export function chain(): Promise<void> {
  return onRookery(chainFolder(), async ({ api, scenario, run }) => {
    for (const kind of Object.keys(ENTRIES)) {
      const id = await scenario(kind);
      const samples = await repeat(8, async (value) => {
        await api.setNode({ id, node: "n0", body: { value } });
        const ms = await timeMs(() => run(id));
        if ((await api.getNode({ id, node: `n${TASKS}` })).value !== value + TASKS)
          throw new Error("The answer is wrong.");
        return ms / TASKS;
      });
      show(`${kind}: a task of the first run`, samples.slice(0, 1));
      judge(`${kind}: ms a task`, show(`${kind}: a task of later runs`, samples.slice(1)), { atMost: 25 });
      show(`${kind}: a skipped task`, await repeat(5, async () => (await timeMs(() => run(id))) / TASKS));
    }
  });
}
