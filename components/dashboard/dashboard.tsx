"use client";

import { useQuery } from "@tanstack/react-query";
import { Plus } from "lucide-react";
import { useState } from "react";
import { projectsQuery } from "@/components/api/queries";
import { Button } from "@/components/ui/button";
import { Awaited } from "@/components/ui/notices";
import { labelOf } from "@/components/values/format";
import { counted } from "@/server/domain/wording";
import { NewScenario } from "./new-scenario";
import { ScenarioList } from "./scenario-list";

export function Dashboard() {
  const { data: projects, error } = useQuery(projectsQuery);
  const [creating, setCreating] = useState<string>();
  const pipelines = projects?.flatMap((project) => project.pipelines.map((pipeline) => ({ project, pipeline }))) ?? [];
  const chosen = pipelines.find(({ pipeline }) => pipeline.name === creating)?.pipeline;
  return (
    <div className="mx-auto flex w-full max-w-7xl flex-col gap-2 p-4 sm:p-6">
      <title>Rookery</title>
      <h1 className="sr-only">Dashboard</h1>
      <h2 className="caption">Pipelines</h2>
      {!projects && <Awaited error={error} />}
      <ul className="mb-4 grid gap-3 sm:grid-cols-2 xl:grid-cols-4">
        {pipelines.map(({ project, pipeline }) => (
          <li
            key={pipeline.name}
            aria-label={labelOf(pipeline)}
            className="flex flex-col gap-1 rounded-lg border bg-panel p-3"
          >
            <h3 className="wrap-anywhere font-semibold text-sm">{labelOf(pipeline)}</h3>
            <p className="flex-1 text-soft">{pipeline.description ?? project.description}</p>
            <div className="mt-2 flex items-center justify-between gap-2">
              <span className="truncate text-soft text-xs">
                {project.name} · {counted(pipeline.tasks.length, "task")}
              </span>
              <Button
                look={pipelines.length === 1 ? "primary" : "plain"}
                icon={Plus}
                unavailable={project.problems.length > 0 && "Mend the project's mistake first"}
                onClick={() => setCreating(pipeline.name)}
              >
                New scenario
              </Button>
            </div>
          </li>
        ))}
      </ul>
      <h2 className="caption">Scenarios</h2>
      <ScenarioList pipelines={pipelines.map(({ pipeline }) => pipeline)} />
      {chosen && <NewScenario pipeline={chosen} onClose={() => setCreating(undefined)} />}
    </div>
  );
}
