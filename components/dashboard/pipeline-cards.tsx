import { useMutation } from "@tanstack/react-query";
import { Grid2x2, Play, Plus } from "lucide-react";
import Link from "next/link";
import { useRouter } from "next/navigation";
import { useState } from "react";
import { useRoleRefusal } from "@/components/account/use-me";
import { api } from "@/components/api/queries";
import { SweepDialog } from "@/components/sweeps/sweep-dialog";
import { Button } from "@/components/ui/button";
import { ErrorText } from "@/components/ui/notices";
import { useShortcut } from "@/components/ui/use-shortcut";
import { useUrlParam } from "@/components/ui/use-url-param";
import { createWithFiles } from "@/server/contracts/create-with-files";
import type { ProjectView } from "@/server/contracts/pipeline-resources";
import { labelOf } from "@/server/domain/display";
import type { PipelineDef } from "@/server/domain/pipeline-definition";
import { suggestedName } from "@/server/domain/scenario-name";
import { NewScenario } from "./new-scenario";

/** `isFirstVisit` means that there is no scenario yet, so one click on the first pipeline leads to a result. */
export function PipelineCards({ projects, isFirstVisit }: { projects: ProjectView[]; isFirstVisit: boolean }) {
  const roleRefusal = useRoleRefusal();
  const router = useRouter();
  const [creating, setCreating] = useUrlParam("new");
  const [sweeping, setSweeping] = useState<PipelineDef>();
  const all = projects.flatMap((project) => project.pipelines.map((pipeline) => ({ project, pipeline })));
  const chosen = all.find(({ pipeline }) => pipeline.name === creating)?.pipeline;
  const first = all[0]?.pipeline;
  useShortcut("n", () => roleRefusal || setCreating(first?.name));
  const tryIt = useMutation({
    mutationFn: (pipeline: PipelineDef) =>
      createWithFiles(api, { pipeline: pipeline.name, name: suggestedName(pipeline, {}) }, [], async (id) => {
        await api.submitRun({ id, body: {} });
        router.push(`/scenarios/${id}?auto=on`);
      }),
  });
  return (
    <>
      {isFirstVisit && first && (
        <div className="card flex flex-wrap items-center gap-3 p-4">
          <div className="min-w-56 flex-1">
            <h2 className="font-semibold text-sm">Ask a first question</h2>
            <p className="text-soft">
              A scenario is one set of inputs for a pipeline, with its results. Run one, change an input, and see the
              answer follow.
            </p>
            {roleRefusal && (
              <p className="text-soft">
                As a viewer, you will see scenarios here once an editor creates them. To create your own, ask an admin
                for the role editor.
              </p>
            )}
            <ErrorText error={tryIt.error} />
          </div>
          <Button
            variant="primary"
            icon={Play}
            unavailable={roleRefusal ?? ((tryIt.isPending || tryIt.isSuccess) && "It is starting")}
            onClick={() => tryIt.mutateAsync(first)}
          >
            Try {labelOf(first)}
          </Button>
          {all.some(({ pipeline, project }) => pipeline.name === "retail" && project.name === "Retail") && (
            <p className="basis-full text-soft">
              Or see how a team plans from month to month:{" "}
              <Link href="/help/examples/retail/README" prefetch={false} className="link">
                follow the retail example
              </Link>
              .
            </p>
          )}
        </div>
      )}
      <ul aria-label="Pipelines" className="grid grid-cols-[repeat(auto-fill,minmax(15rem,1fr))] gap-2">
        {all.map(({ project, pipeline }) => {
          const unavailable = roleRefusal ?? (project.problems.length > 0 && "Fix the project's mistake first");
          const description = pipeline.description ?? project.description;
          return (
            <li key={pipeline.name} aria-label={labelOf(pipeline)} className="card flex flex-col gap-1 p-3">
              <Link
                href={`/pipelines/${pipeline.name}`}
                prefetch={false}
                className="wrap-anywhere self-start font-semibold hover:underline"
              >
                {labelOf(pipeline)}
              </Link>
              <p title={description} className={`flex-1 text-soft text-xs ${isFirstVisit ? "" : "line-clamp-2"}`}>
                {description}
              </p>
              <div className="mt-1 flex gap-1.5">
                <Button icon={Plus} unavailable={unavailable} onClick={() => setCreating(pipeline.name)}>
                  New scenario
                </Button>
                <Button
                  variant="quiet"
                  icon={Grid2x2}
                  title="Try many values at once"
                  unavailable={unavailable}
                  onClick={() => setSweeping(pipeline)}
                >
                  Sweep
                </Button>
              </div>
            </li>
          );
        })}
      </ul>
      {chosen && <NewScenario pipeline={chosen} onClose={() => setCreating(undefined)} />}
      {sweeping && <SweepDialog pipeline={sweeping} onClose={() => setSweeping(undefined)} />}
    </>
  );
}
