import { useMutation } from "@tanstack/react-query";
import { Play, Plus, Redo2, Undo2 } from "lucide-react";
import { type DragEvent, useState } from "react";
import { api } from "@/components/api/queries";
import { Graph } from "@/components/graph/graph";
import { nodeId, taskId } from "@/components/graph/structure";
import { useSelection } from "@/components/graph/use-selection";
import { Inspector } from "@/components/inspector/inspector";
import { ScenarioPicker } from "@/components/scenario/scenario-picker";
import { Button } from "@/components/ui/button";
import { useDivider } from "@/components/ui/divider";
import { FileButton } from "@/components/ui/file-button";
import { Banner, ErrorText, Hint, LoadingOrError } from "@/components/ui/notices";
import { Tabs } from "@/components/ui/tabs";
import { mayRun } from "@/components/ui/unsaved-work";
import type { Move } from "@/server/contracts/editor-routes";
import { messageOf } from "@/server/domain/errors";
import type { PipelineDef } from "@/server/domain/pipeline-definition";
import { counted, listed } from "@/server/domain/wording";
import { EntryForm, NewEntryDialog } from "./entry-form";
import { CodePane, YamlPane } from "./file-panes";
import { connection } from "./links";
import { useDrafts } from "./use-drafts";
import { useSource } from "./use-source";
import { useTry } from "./use-try";

const TABS = ["Form", "YAML", "Code"] as const;

/** The editable graph, next to the selected box's form, the YAML and the task's code. */
export default function Editor({ definition }: { definition: PipelineDef }) {
  const { name } = definition;
  const [editing, drafts, trying] = [useSource(name), useDrafts(), useTry(name)];
  const [selected, select] = useSelection();
  const [tab, setTab] = useState<(typeof TABS)[number]>("Form");
  const [adding, setAdding] = useState<Move["kind"]>();
  const action = useMutation({ mutationFn: async (act: () => Promise<unknown>) => act() });
  const { divider, style } = useDivider("editor", "left");
  const { source, undo, redo, findings } = editing;
  if (!source) return <LoadingOrError error={editing.error} />;

  const [kind, entry = ""] = (selected.length === 1 ? (selected[0]?.split(".") ?? []) : []) as [Move["kind"]?, string?];
  const task = definition.tasks.find((each) => taskId(each.name) === selected[0]);
  /** Adds files one at a time, since each changes the file's revision. A rejected file does not stop the others. */
  const addFiles = (files: File[]) =>
    action.mutate(async () => {
      const refusals: string[] = [];
      let last: string | undefined;
      for (const body of files) {
        await editing
          .save(({ revision }) => api.addDataFile({ name, query: { name: body.name, revision }, body }))
          .then(({ node }) => {
            last = node;
          })
          .catch((error) => refusals.push(`${body.name}: ${messageOf(error)}`));
      }
      if (last) select([nodeId(last)]);
      if (refusals.length > 0) throw new Error(refusals.join("\n"));
    });
  function onDrop(event: DragEvent): void {
    event.preventDefault();
    addFiles([...event.dataTransfer.files]);
  }
  const { scenario } = trying;
  const drawn = { definition, nodes: scenario?.nodes, jobs: scenario?.jobs, selected };
  const unsaved = drafts.unsaved.length > 0 && `Save ${listed(drafts.unsaved)} first`;
  return (
    <>
      <div
        role="toolbar"
        aria-label="Edit"
        className="flex shrink-0 flex-wrap items-center gap-1.5 border-b bg-panel px-4 py-1.5"
      >
        <Button icon={Plus} aria-label="Add a node" onClick={() => setAdding("node")}>
          Node
        </Button>
        <Button icon={Plus} aria-label="Add a task" onClick={() => setAdding("task")}>
          Task
        </Button>
        <FileButton label="Data file" node="a new input" onPick={(file) => addFiles([file])} />
        <Button
          icon={Undo2}
          aria-label="Undo"
          unavailable={undo.unavailable}
          repeats
          onClick={() => action.mutateAsync(undo.run)}
        />
        <Button
          icon={Redo2}
          aria-label="Redo"
          unavailable={redo.unavailable}
          repeats
          onClick={() => action.mutateAsync(redo.run)}
        />
        {findings && findings.problems.length > 0 && (
          <Button variant="quiet" className="text-failed!" onClick={() => setTab("YAML")}>
            {counted(findings.problems.length, "mistake")}
          </Button>
        )}
        <span className="ml-auto text-soft">Try on</span>
        <ScenarioPicker
          isOptional
          label="Scenario to try on"
          placeholder="the defaults"
          pipeline={name}
          value={trying.chosenId}
          except={[trying.defaultsId ?? ""]}
          onChange={trying.choose}
        />
        <Button
          icon={Play}
          unavailable={task ? unsaved : "Select a task first"}
          onClick={async () => task && (await mayRun()) && action.mutateAsync(() => trying.run(task.name))}
        >
          Try the task
        </Button>
      </div>
      {action.error && (
        <Banner tone="failed">
          <ErrorText error={action.error} />
        </Banner>
      )}
      <div className="flex flex-1 flex-col md:min-h-0 md:flex-row">
        <div className="relative flex min-w-0 flex-1 flex-col">
          <section
            aria-label="Canvas"
            className="relative flex min-h-0 flex-1 flex-col"
            onDragOver={(event) => event.preventDefault()}
            onDrop={onDrop}
          >
            {definition.nodes.length + definition.tasks.length > 0 ? (
              <Graph
                {...drawn}
                onSelect={select}
                onConnect={(from, to) =>
                  action.mutate(() => editing.change({ set: connection(editing.tasks, from, to) }))
                }
              />
            ) : (
              <p className="m-auto p-8 text-soft">Drop a data file here, or add a node or a task.</p>
            )}
          </section>
          {scenario && <Inspector {...drawn} scenarioId={scenario.id} onClose={() => trying.choose(undefined)} />}
        </div>
        {divider}
        <section
          aria-label="Editor"
          style={style}
          className="flex min-h-96 shrink-0 flex-col border-l bg-panel md:min-h-0 md:w-(--size,30rem)"
        >
          <div className="flex border-b px-4 py-1.5">
            <Tabs label="What to edit" names={TABS} current={tab} onChange={(next) => setTab(next)} />
          </div>
          <div className={tab === "Form" ? "contents" : "hidden"}>
            {kind && editing[`${kind}s`]?.[entry] ? (
              <EntryForm key={selected[0]} {...{ editing, kind }} name={entry} onSelect={select} />
            ) : (
              <Hint>
                Select a box to change it. Drag from the dot on its right to the dot on another's left to link the two.
              </Hint>
            )}
          </div>
          {tab === "YAML" && <YamlPane {...{ editing, source, drafts }} />}
          {tab === "Code" &&
            (task ? <CodePane {...{ editing, task, drafts }} /> : <Hint>Select a task to see its code.</Hint>)}
        </section>
      </div>
      {adding && (
        <NewEntryDialog editing={editing} kind={adding} onSelect={select} onClose={() => setAdding(undefined)} />
      )}
    </>
  );
}
