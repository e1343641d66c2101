import { test as vitestTest } from "vitest";

/**
 * Keeps a feature's slow tests in the same file as its quick ones. With this `test`, a title that ends in `@long` runs
 * only under `npm run test:long`, which finds such files automatically. Other titles run only under `npm test`.
 */

const isLongRun = Boolean(process.env.TEST_SUITES?.split(",").includes("long"));

const inThisRun =
  (define) =>
  (title: string, ...rest: unknown[]) => {
    if (title.endsWith("@long") === isLongRun) define(title, ...rest);
  };

export const test = Object.assign(inThisRun(vitestTest), {
  each: (cases) => inThisRun(vitestTest.each(cases)),
  for: (cases) => inThisRun(vitestTest.for(cases)),
});
