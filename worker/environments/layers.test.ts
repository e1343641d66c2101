import { expect, test } from "vitest";
import { withProgress } from "./layers";

const OUTPUT = `Using Python 3.11.7 environment at: env
Resolved 2 packages in 175ms
Downloading numpy (16.1MiB)
Prepared 2 packages in 27ms
Installed 2 packages in 23ms
`;

test.each([1, 7, 20])(
  "an installation's progress is the same when uv's output arrives %i characters at a time",
  (size) => {
    const stages: unknown[] = [];
    let log = "";
    const installer = withProgress(
      {
        signal: new AbortController().signal,
        print(text) {
          log += text;
        },
        report: ({ waitingFor }) => stages.push(waitingFor),
      },
      "requirements.txt",
    );
    for (let start = 0; start < OUTPUT.length; start += size) installer.print(OUTPUT.slice(start, start + size));
    expect(stages).toEqual([
      "Installing requirements.txt (2 packages)",
      "Installing requirements.txt (2 packages, downloading numpy (16.1MiB))",
      "Installing requirements.txt (2 packages, compiling)",
    ]);
    expect(log).toBe(OUTPUT);
  },
);
