import { useQueryClient } from "@tanstack/react-query";
import { Play } from "lucide-react";
import { useState } from "react";
import { api, pipelineQuery } from "@/components/api/queries";
import { ActionDialog } from "@/components/ui/dialog";
import { TextField } from "@/components/ui/fields";
import { Menu } from "@/components/ui/menu";
import { counted, listed } from "@/server/domain/wording";
import type { RunControls } from "./use-running";

/** Actions that run the selected boxes, or save them as a sequence. */
export function SelectionActions({
  pipeline,
  selected,
  running: { run, blocked },
}: {
  pipeline: string;
  selected: string[];
  running: RunControls;
}) {
  const client = useQueryClient();
  const [name, setName] = useState<string>();
  const tasks = selected.filter((id) => id.startsWith("task.")).map((id) => id.slice("task.".length));
  const [only] = selected.length === 1 ? selected : [];
  const items = [
    tasks.length > 0 && {
      label: only ? "Run only this task" : "Run these tasks",
      unavailable: blocked,
      act: () => run({ tasks }),
    },
    only !== undefined && { label: "Run up to here", unavailable: blocked, act: () => run({ upTo: only }) },
    only !== undefined && { label: "Run from here on", unavailable: blocked, act: () => run({ from: only }) },
    tasks.length > 0 && { label: "Save as a sequence…", needs: "editor" as const, act: () => setName("") },
  ];
  const save = async () =>
    client.setQueryData(
      pipelineQuery(pipeline).queryKey,
      await api.saveSequence({ name: pipeline, body: { name: name ?? "", tasks } }),
    );
  return (
    <>
      <Menu
        showsLabel
        label={only ? "Run a part" : `${counted(tasks.length, "task")} selected`}
        icon={Play}
        items={items}
      />
      {name !== undefined && (
        <ActionDialog
          title="Save as a sequence"
          description={`${listed(tasks)}. Shift-click tasks to select several.`}
          verb="Save"
          act={save}
          onClose={() => setName(undefined)}
        >
          <TextField label="Name" value={name} onChange={setName} />
        </ActionDialog>
      )}
    </>
  );
}
