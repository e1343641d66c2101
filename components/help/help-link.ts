import { useQuery } from "@tanstack/react-query";
import { useCanEdit } from "@/components/account/use-me";
import { scenarioQuery } from "@/components/api/queries";
import { studyQuery } from "@/components/studies/study-queries";

/** For each part of the app, the page of the manual that explains it. The first match wins. */
const HELP: [RegExp, string][] = [
  [/^\/scenarios\/.*\/report/, "guides/share-a-plan"],
  [/^\/scenarios\//, "guides/try-a-what-if"],
  [/^\/compare/, "guides/find-why-a-number-changed"],
  [/^\/studies/, "guides/put-a-range-on-a-plan"],
  [/^\/sweeps/, "scenarios"],

  [/^\/pipelines/, "guides/wrap-a-spark-script"],
  [/^\/runs/, "failures"],
  [/^\/workers/, "guides/run-on-your-cluster"],
  [/^\/storage/, "guides/back-up-and-restore"],
  [/^\/(admin|account)/, "security"],
];

const STUDY_HELP: Record<string, string> = {
  explain: "guides/find-why-a-number-changed",
  seek: "guides/reach-a-target",
  backtest: "guides/check-a-forecast",
  simulate: "guides/put-a-range-on-a-plan",
};

/** The link for the page at this path. It only reads what that page has loaded, and makes no request of its own. */
export function useHelpLink(path: string): string {
  const [, section, id = "", subpage] = path.split("/");
  const study = useQuery({ ...studyQuery(section === "studies" ? id : ""), enabled: false }).data;
  const scenario = useQuery({ ...scenarioQuery(section === "scenarios" && !subpage ? id : ""), enabled: false }).data;
  const isEditor = useCanEdit() && section === "pipelines";
  const specific = study
    ? (STUDY_HELP[study.kind] ?? "studies")
    : scenario?.frozen
      ? "guides/approve-a-plan"
      : isEditor && "editor";
  return `/help/docs/${specific || (HELP.find(([pattern]) => pattern.test(path))?.[1] ?? "guides/README")}`;
}
