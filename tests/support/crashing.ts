import { existsSync, readdirSync } from "node:fs";
import { join } from "node:path";
import { expect, onTestFinished } from "vitest";
import { createClient } from "@/server/contracts/client";
import { partsOf, started } from "./command";
import { Folder, GATE } from "./folder";

const CODE = `import sys
from gates import gate
def half(name):
    print("begun", flush=True)
    gate(name)
    return name + " whole"
def both(first):
    return first + " twice"
if __name__ == "__main__":
    with open(sys.argv[2], "w") as out:
        out.write(half(sys.argv[1]))
`;

const stages = (first: object) => ({
  nodes: { name: { type: "string" }, first: { type: "string" }, second: { type: "string" } },
  tasks: {
    half: { ...first, inputs: ["name"], outputs: ["first"] },
    both: { python: "t.py#both", inputs: ["first"], outputs: ["second"] },
  },
});

/** A real `rookery start` with a short lease, whose runs wait at a gate until the test opens it. */
export async function crashable(flags: string[] = []) {
  const pipelines = {
    p: stages({ python: "t.py#half" }),
    spark: stages({ submit: "t.py", args: ["${name}", "${first}"] }),
    outside: { nodes: { name: { type: "string" } }, tasks: { act: { python: "t.py#half", inputs: ["name"] } } },
  };
  const folder = new Folder({ ...GATE, "t.py": CODE, "rookery.yaml": { pipelines } });
  const start = (port: string) => started(folder, ["--port", port, "--lease", "6s", "--no-prewarm", ...flags]);
  let server = await start("0");
  onTestFinished(async () => {
    await server.stop();
    folder.remove();
  });
  const api = createClient(server.url);
  const inData = (name: string) =>
    existsSync(join(folder.dataDir, name)) ? readdirSync(join(folder.dataDir, name)) : [];
  const untilUp = () => expect.poll(() => api.health({}).then(() => "up", String)).toBe("up");

  return {
    folder,
    api,
    inData,
    untilUp,
    server: () => server,
    parts: () => partsOf(server.pid),
    async startAgain() {
      server = await start(new URL(server.url).port);
    },
    /** Starts a run, and waits until its first task reaches the gate. */
    async held(name: string, pipeline = "p") {
      const { id } = await api.createScenario({ body: { pipeline, name, values: { name } } });
      const run = await api.submitRun({ id, body: {} });
      const pids = () => folder.read(`${name}.reached`).split("\n").filter(Boolean).map(Number);
      await expect.poll(pids).toHaveLength(1);
      const ended = () => api.getRun({ id: run.id, query: { wait: true } });
      const open = () => folder.write({ [`${name}.open`]: "" });
      return {
        id,
        run,
        pids,
        open,
        ended,
        /** Opens the gate, and expects the right result after the task has been started this many times. */
        async completes(beginnings: number) {
          open();
          await untilUp();
          const { status } = await ended();
          const { value, state } = await api.getNode({ id, node: "second" });
          expect([status, state, value, pids().length]).toEqual([
            "completed",
            "fresh",
            `${name} whole twice`,
            beginnings,
          ]);
        },
      };
    },
  };
}
