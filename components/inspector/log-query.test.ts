import { expect, test } from "vitest";
import { append, EMPTY_LOG, lineText } from "./log-query";

test("a log reads the same however its bytes arrive", () => {
  const bytes = Buffer.from("né\r\n\u001b[31mred\u001b[0m\n10%\r100%\nopen é");
  for (let cut = 0; cut <= bytes.length; cut++) {
    const log = { ...EMPTY_LOG, lines: [], own: [] };
    append(log, bytes.subarray(0, cut));
    append(log, bytes.subarray(cut));
    expect([...log.lines, lineText(log.rest), log.bytes]).toEqual(["né", "red", "100%", "open é", bytes.length]);
  }
});
