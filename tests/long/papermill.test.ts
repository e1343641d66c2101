import { join } from "node:path";
import { execa } from "execa";
import { expect, test } from "vitest";
import { exactPipeline } from "../support/folder";
import { notebook } from "../support/notebook";
import { sharedRookery } from "../support/rookery";

/** The same notebooks in Rookery and in the real papermill, with x set to 5. Each must fail in both, or give the same `out`. */

const r = await sharedRookery();
const defaults = { source: "x = 1\nout = 'draft'", tags: ["parameters"] };
const tagged = (tag: string, source: string) => ({ source, tags: [tag] });

const NOTEBOOKS = {
  "an error under %%capture": [defaults, "%%capture\nout = str(x / 0)"],
  "a syntax error under %%capture": [defaults, "%%capture\nout = (x"],
  "an error in a script under %run": [defaults, "%run broken.py\nout = 'went on'"],
  "an error in a notebook under %run": [defaults, "%run broken.ipynb"],
  "a script that exits with 2": [defaults, "%run exits.py 2"],
  "a script that exits with 0": [defaults, "%run exits.py 0\nout = str(x)"],
  "a script under %run -i": [defaults, "%run -i doubles.py"],
  "an error under %%time": [defaults, "%%time\nout = x / 0"],
  "an error that is caught": [defaults, "%%capture\ntry: x / 0\nexcept Exception: out = 'caught'"],
  "an error in a cell tagged raises-exception": [defaults, tagged("raises-exception", "x / 0"), "out = 'went on'"],
  "a shell command that fails": [defaults, "!exit 3\nout = str(x)"],
  "an exit with 0": [defaults, "out = str(x)", "import sys; sys.exit(0)", "out = 'late'"],
  "an exit with nothing": [defaults, "out = str(x); raise SystemExit", "out = 'late'"],
  "an exit with 0 under %%capture": [defaults, "%%capture\nraise SystemExit(0)", "out = 'late'"],
  "an exit with a message": [defaults, "raise SystemExit('no data')"],
  "a skipped cell": [defaults, "out = str(x)", tagged("skip-execution", "out = 'skipped'")],
  "no cell tagged parameters": ["x = 1", "out = str(x)"],
  "an earlier run's inputs": ["x = 1", tagged("injected-parameters", "x = 9"), "out = str(x)"],
  "an earlier run's inputs, further down": [
    defaults,
    "y = x",
    tagged("injected-parameters", "x = 9"),
    "out = str([x, y])",
  ],
};

const FILES = {
  "broken.py": "1 / 0",
  "broken.ipynb": notebook("1 / 0"),
  "exits.py": "import sys; sys.exit(int(sys.argv[1]))",
  "doubles.py": "out = str(2 * x)",
  // The kernel keeps `out` after each cell, since a notebook may end early.
  "ipython/profile_default/startup/keep.py":
    "get_ipython().events.register('post_run_cell', lambda _: open('out.txt', 'w').write(globals().get('out', '')))",
};

test.each(Object.entries(NOTEBOOKS))("%s", async (_, cells) => {
  const nodes = { x: { type: "integer", default: 5 }, out: { type: "string" } };
  const s = await r.define({
    ...exactPipeline(nodes, { t: { notebook: "n.ipynb", inputs: ["x"], outputs: ["out"] } }),
    ...FILES,
    "n.ipynb": notebook(...cells),
  });
  const bin = join(process.env.TEST_LONG_TOOLS, "bin");
  const [{ status }, theirs] = await Promise.all([
    s.run(),
    execa(join(bin, "python"), ["-m", "papermill", "n.ipynb", "executed.ipynb", "-p", "x", "5"], {
      cwd: r.folder.dir,
      env: { IPYTHONDIR: r.folder.path("ipython"), PATH: `${bin}:${process.env.PATH}` },
      reject: false,
    }),
  ]);
  if (theirs.failed) expect(theirs.stderr).toContain("PapermillExecutionError");
  expect(status === "completed" ? await s.value("out") : status).toBe(
    theirs.failed ? "failed" : r.folder.read("out.txt"),
  );
});
