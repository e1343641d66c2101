import { expect, onTestFinished, test } from "vitest";
import { unadoptedProject } from "../support/adopting";
import { Folder } from "../support/folder";

/** Tests the oldest and newest release of each supported Taipy version, comparing with that release's own results. */

const STEPS = `import dataclasses, datetime
@dataclasses.dataclass
class Loan:
    amount: float
    rate: float
    start: datetime.date = datetime.date(2024, 1, 1)
def interest(loan: Loan, fees):
    return [type(loan).__name__, loan.amount * loan.rate + float(fees.fee.sum()), loan.start.isoweekday()]
def doubled(fees): return fees.assign(fee=fees.fee * 2)
`;

const config = (outside: string) => `from taipy import Config
from steps import Loan, doubled, interest
loan = Config.configure_data_node("loan")
fees = Config.configure_csv_data_node("fees", default_path="fees.csv")
higher, due = Config.configure_csv_data_node("higher", ${JSON.stringify(outside)}), Config.configure_data_node("due")
tasks = [Config.configure_task("double", doubled, fees, higher), Config.configure_task("interest", interest, [loan, higher], due)]
scenario = Config.configure_scenario("lending", tasks)
`;

const TAIPY_RUN = `import datetime, json, taipy
from config import scenario
from steps import Loan
(getattr(taipy, "Orchestrator", None) or taipy.Core)().run()
made = taipy.create_scenario(scenario)
made.loan.write(Loan(200.0, 0.25, datetime.date(2024, 1, 3)))
taipy.submit(made, wait=True)
print(json.dumps({"due": made.due.read()}))`;

test.each(["3.0.0", "3.1.1", "4.0.0", "4.1.1"])(
  "an app on Taipy %s gives Taipy's answer, with an instance of its dataclass",
  async (version) => {
    const lake = new Folder({ "higher.csv": "theirs" });
    onTestFinished(() => lake.remove());
    const files = {
      "requirements.txt": `taipy==${version}\n`,
      "steps.py": STEPS,
      "config.py": config(lake.path("higher.csv")),
      "fees.csv": "name,fee\na,1\nb,2.5\n",
    };
    const r = await unadoptedProject(files, onTestFinished);
    const before = r.contents();
    const { exitCode, stderr } = await r.adopt();
    expect([exitCode, r.contents()], stderr).toEqual([0, { ...before, "rookery.yaml": expect.any(String) }]);
    expect(r.yaml().pipelines.lending.nodes.loan).toEqual({
      type: "json",
      class: "steps.py#Loan",
      default: { amount: null, rate: null, start: "2024-01-01" },
    });
    r.folder.replace("rookery.yaml", "amount: null, rate: null", "amount: 100, rate: 0.5");
    expect((await r.adopt("--verify")).stdout).toContain("lending: 2 of 2 outputs the same as in Taipy.");
    expect(lake.read("higher.csv")).toBe("theirs");

    const s = await r.scenario({ loan: { amount: 200, rate: 0.25, start: "2024-01-03" } }, "lending");
    const [theirs] = await Promise.all([r.onItsOwn(TAIPY_RUN), s.complete()]);
    expect([await s.value("due"), theirs.due]).toEqual([theirs.due, ["Loan", 57, 3]]);
    const { jobs } = await (await r.scenario({ loan: { amount: 1, rate: 1, term: 3 } }, "lending")).run();
    expect(jobs.at(-1).error.message).toContain("loan has term, but Loan has only amount, rate, start.");
  },
  400_000,
);
