import { expect, test } from "vitest";
import { withContainerCause } from "./yarn-diagnostics";

/** Recorded from a ResourceManager whose only NodeManager had a full disk. */
const FULL_DISK = `Application application_1_0001 failed 1 times (global limit =2; local limit is =1) due to AM Container for appattempt_1_0001_000001 exited with  exitCode: -1000
Failing this attempt.Diagnostics: [2027-01-02 17:39:48.650]No space available in any of the local directories on node/127.0.0.1
For more detailed output, check the application tracking page: http://localhost:8088/cluster/app/application_1_0001 Then click on links to logs of each attempt.
. Failing the application.`;

test("the reason why YARN could not run a container is added to its exit code", () => {
  expect(withContainerCause("exitCode: -1000", FULL_DISK)).toBe(
    "exitCode: -1000 (No space available in any of the local directories on node/127.0.0.1)",
  );
});

test("other diagnostics add nothing", () => {
  const diagnostics = "User application exited with status 1";
  expect(withContainerCause(diagnostics, diagnostics)).toBe(diagnostics);
});
