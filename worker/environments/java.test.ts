import { chmodSync } from "node:fs";
import { expect, onTestFinished, test, vi } from "vitest";
import { Folder } from "@/tests/support/folder";
import { findJava } from "./java";

test.each([undefined, "usr"])("Apple's stub is never mistaken for Java's home, with JAVA_HOME at %s", async (home) => {
  const folder = new Folder();
  folder.write({
    "usr/bin/java": `#!/bin/sh
[ -n "$JAVA_HOME" ] && exit 1
[ "$1" = -XshowSettings:properties ] && echo "    java.home = ${folder.path("jdk/Contents/Home")}" >&2
echo 'openjdk version "21.0.4" 2024-07-16' >&2`,
  });
  chmodSync(folder.path("usr/bin/java"), 0o755);
  vi.stubEnv("PATH", folder.path("usr/bin"))
    .stubEnv("JAVA_HOME", home && folder.path(home))
    .stubEnv("ROOKERY_JAVA", "");
  onTestFinished(() => {
    vi.unstubAllEnvs();
    folder.remove();
  });
  expect(await findJava(folder.dataDir)).toEqual({ home: folder.path("jdk/Contents/Home"), major: 21 });
});
