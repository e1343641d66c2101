import { useQuery } from "@tanstack/react-query";
import { Plus } from "lucide-react";
import { useRouter } from "next/navigation";
import { useState } from "react";
import { useCanEdit } from "@/components/account/use-me";
import { api, projectsQuery } from "@/components/api/queries";
import { Button } from "@/components/ui/button";
import { ActionDialog } from "@/components/ui/dialog";
import { Choice, TextField } from "@/components/ui/fields";

/** A button that is shown only to users who may edit. */
export function NewPipeline() {
  const router = useRouter();
  const projects = useQuery(projectsQuery).data?.map((each) => each.name) ?? [];
  const [name, setName] = useState<string>();
  const [project = projects[0], setProject] = useState<string>();
  if (!useCanEdit()) return null;
  return (
    <>
      <Button icon={Plus} onClick={() => setName("")}>
        New pipeline
      </Button>
      {name !== undefined && (
        <ActionDialog
          title="New pipeline"
          description="It is added to the project's rookery.yaml, and opens in the editor."
          verb="Create"
          act={() => api.createPipeline({ body: { name, project } }).then(() => router.push(`/pipelines/${name}`))}
          onClose={() => setName(undefined)}
        >
          <TextField label="Name" value={name} onChange={setName} />
          {projects.length > 1 && <Choice label="Project" value={project} options={projects} onChange={setProject} />}
        </ActionDialog>
      )}
    </>
  );
}
