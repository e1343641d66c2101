import { SlidersHorizontal, X } from "lucide-react";
import { useState } from "react";
import type { QueryOf } from "@/components/api/queries";
import { Button } from "@/components/ui/button";
import { Check, Choice, SearchBox } from "@/components/ui/fields";
import { STATUS } from "@/components/ui/status";
import { setUrlParams, useUrlParams } from "@/components/ui/use-url-param";
import { labelOf } from "@/server/domain/display";
import type { PipelineDef } from "@/server/domain/pipeline-definition";
import { RUN_STATUSES } from "@/server/domain/status";

const RARER = ["tag", "input", "property", "from", "to", "primary", "approved"];
const ALL = ["search", "pipeline", "status", "sweep", ...RARER];
const SORTS = [
  ["date", "By date"],
  ["name", "By name"],
  ["status", "By status"],
] as const;

/** The filters in the URL, in the API's format. Days are in the user's time zone. */
export function useScenarioFilters(): { query: QueryOf<"listScenarios">; isFiltered: boolean } {
  const params = useUrlParams();
  const given = [...ALL, "sort"].flatMap((name) => (params.get(name) ? [[name, params.get(name) ?? ""]] : []));
  // A half-typed pair is not applied yet.
  const whole = given.filter(
    ([name = "", value = ""]) => !["input", "property"].includes(name) || /^[^:]+:/.test(value),
  );
  const timezone =
    params.has("from") || params.has("to") ? Intl.DateTimeFormat().resolvedOptions().timeZone : undefined;
  // A user who is searching wants to see individual scenarios, so do not fold sweeps.
  const fold = ALL.every((name) => name === "pipeline" || !params.has(name));
  return { query: { ...Object.fromEntries(whole), timezone, fold }, isFiltered: ALL.some((name) => params.has(name)) };
}

export function Filters({ pipelines }: { pipelines: PipelineDef[] }) {
  const params = useUrlParams();
  const [showsMore, setShowsMore] = useState(RARER.some((name) => params.has(name)));
  const bound = (name: string) => ({
    value: params.get(name) ?? undefined,
    onChange: (value?: string) => setUrlParams({ [name]: value }),
  });
  return (
    <>
      <SearchBox label="Search scenarios" {...bound("search")} />
      <Choice
        label="Pipeline"
        none="All pipelines"
        options={pipelines.map((each) => [each.name, labelOf(each)] as const)}
        {...bound("pipeline")}
      />
      <Choice
        label="Last run"
        none="Any last run"
        options={(["idle", ...RUN_STATUSES] as const).map((each) => [each, STATUS[each].word] as const)}
        {...bound("status")}
      />
      <Choice label="Sort" none="Newest first" options={SORTS} {...bound("sort")} />
      <Button
        variant="quiet"
        icon={SlidersHorizontal}
        aria-expanded={showsMore}
        onClick={() => setShowsMore(!showsMore)}
      >
        More filters
      </Button>
      {showsMore && (
        <>
          <SearchBox label="Tag" {...bound("tag")} />
          <SearchBox label="Input as name:value" {...bound("input")} />
          <SearchBox label="Property as key:value" {...bound("property")} />
          {["from", "to"].map((name) => (
            <label key={name} className="flex items-center gap-1 text-soft">
              Dated {name}
              <input
                type="date"
                className="control-small text-ink"
                value={params.get(name) ?? ""}
                onChange={({ target }) => setUrlParams({ [name]: target.value })}
              />
            </label>
          ))}
          <Check
            label="Only approved"
            checked={params.has("approved")}
            onChange={(isOn) => setUrlParams({ approved: isOn ? "true" : undefined })}
          />
          <Check
            label="Only primaries"
            checked={params.has("primary")}
            onChange={(isOn) => setUrlParams({ primary: isOn ? "true" : undefined })}
          />
        </>
      )}
      {ALL.some((name) => params.has(name)) && (
        <Button
          variant="quiet"
          icon={X}
          onClick={() => setUrlParams(Object.fromEntries(ALL.map((name) => [name, undefined])))}
        >
          Clear
        </Button>
      )}
    </>
  );
}
