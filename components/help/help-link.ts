/** For each part of the app, the page of the manual that explains it. The first match wins. */
const HELP: [RegExp, string][] = [
  [/^\/scenarios\/.*\/report/, "guides/share-a-plan"],
  [/^\/scenarios\//, "guides/try-a-what-if"],
  [/^\/compare/, "guides/find-why-a-number-changed"],
  [/^\/studies/, "guides/put-a-range-on-a-plan"],
  [/^\/sweeps/, "scenarios"],
  [/^\/pipelines\/.*\/edit/, "editor"],
  [/^\/pipelines/, "guides/wrap-a-spark-script"],
  [/^\/runs/, "failures"],
  [/^\/workers/, "guides/run-on-your-cluster"],
  [/^\/storage/, "guides/back-up-and-restore"],
  [/^\/(admin|account)/, "security"],
];

export const helpFor = (path: string) =>
  `/help/docs/${HELP.find(([pattern]) => pattern.test(path))?.[1] ?? "guides/README"}`;
