import { useQuery } from "@tanstack/react-query";
import { useId } from "react";
import { api } from "@/components/api/queries";
import { Check } from "@/components/ui/fields";
import type { ProjectFunction } from "@/server/contracts/editor-routes";
import type { Json } from "@/server/domain/json";
import { TASK_KINDS } from "@/server/domain/task-definition";
import { TASK_KEYS } from "./entry-schema";
import { KeyField, KeyFields, Labelled } from "./key-fields";
import { LinkOrder } from "./link-order";
import { linked, withLink } from "./links";
import type { EntryDraft } from "./use-entry-draft";
import type { Entries, Fields, SourceEditor } from "./use-source";

const LINKS = ["inputs", "outputs", "after"];
const FUNCTION_KINDS = ["python", "pyspark", "typescript"];
const USUAL: Record<string, string[]> = { submit: ["args"], sql: ["engine"] };

export const OTHER_TASK_KEYS = TASK_KEYS.filter(({ name }) => ![...TASK_KINDS, ...LINKS].includes(name));
const kindOf = (task: Fields) => TASK_KINDS.find((kind) => typeof task[kind] === "string") ?? "python";

/**
 * The nodes that a function's parameters need and that the pipeline lacks. A parameter with no known type gets JSON.
 */
const missingNodes = ({ parameters }: ProjectFunction, nodes: Entries): Entries =>
  Object.fromEntries(
    parameters.filter(({ name }) => !nodes[name]).map(({ name, type = "json", ...rest }) => [name, { type, ...rest }]),
  );

/** The keys to set for those new nodes that the task still takes as inputs. */
export const nodesToAdd = (added: Entries, task: Fields): Record<string, Json> =>
  Object.fromEntries(
    linked(task.inputs).flatMap((name) => (added[name] ? [[`nodes.${name}`, added[name] as Json]] : [])),
  );

type Props = { editing: SourceEditor; name?: string; draft: EntryDraft; added: Entries; onAdded(nodes: Entries): void };

/** `added` are the new nodes that the chosen function needs. They are saved with the task. */
export function TaskFields({ editing, name: own, draft, added, onAdded }: Props) {
  const { name, nodes, tasks } = editing;
  const { functions = [], files = [] } =
    useQuery({ queryKey: ["functions", name], queryFn: () => api.listFunctions({ name }) }).data ?? {};
  const list = useId();
  const task = draft.current;
  const kind = kindOf(task);
  const runs = (next: string, target: Json | undefined) => draft.set({ [kind]: null, [next]: target ?? "" });
  function pick(picked?: ProjectFunction): void {
    if (!picked) return;
    runs(picked.kind, `${picked.file}#${picked.name}`);
    draft.set({ inputs: picked.parameters.map((each) => each.name) });
    onAdded(missingNodes(picked, nodes));
  }
  const others = Object.keys(tasks).filter((each) => each !== own);
  const written = others.flatMap((each) => linked(tasks[each]?.outputs));
  const all = Object.keys({ ...nodes, ...added });
  const offered: Record<string, string[]> = {
    inputs: all.filter((each) => !linked(task.outputs).includes(each)),
    outputs: all.filter((each) => !written.includes(each) && !linked(task.inputs).includes(each) && !added[each]),
    after: others,
  };
  return (
    <>
      {functions.length > 0 && (
        <Labelled label="Pick a function">
          {(id) => (
            <select
              id={id}
              className="control"
              value=""
              onChange={({ target }) => pick(functions[Number(target.value)])}
            >
              <option value="">Its parameters become inputs…</option>
              {functions.map(({ file, name: each, parameters }, n) => (
                <option key={`${file}#${each}`} value={n}>
                  {file}#{each}({parameters.map((parameter) => parameter.name).join(", ")})
                </option>
              ))}
            </select>
          )}
        </Labelled>
      )}
      <KeyField
        field={{ name: "kind", form: "text", options: [...TASK_KINDS] }}
        text={kind}
        onChange={(next) => runs(next, task[kind])}
      />
      <KeyField
        field={{ name: FUNCTION_KINDS.includes(kind) ? "file#function" : "file", form: "text" }}
        {...{ list, text: String(task[kind] ?? "") }}
        onChange={(target) => runs(kind, target)}
      />
      <datalist id={list}>
        {files.map((file) => (
          <option key={file} value={file} />
        ))}
      </datalist>
      {LINKS.filter((key) => offered[key]?.length || key !== "after").map((key) => (
        <fieldset key={key} aria-label={key} className="grid grid-cols-[6.5rem_minmax(0,1fr)] items-baseline gap-2">
          <span className="font-medium">{key}</span>
          <div className="flex max-h-32 flex-wrap gap-x-3 overflow-y-auto">
            {offered[key]?.length === 0 && <span className="text-soft">Add a node for it.</span>}
            {offered[key]?.map((each) => (
              <Check
                key={each}
                label={added[each] && key !== "after" ? `${each} (new)` : each}
                checked={linked(task[key]).includes(each)}
                onChange={(isOn) =>
                  draft.set({ [key]: withLink(task[key], each, isOn, own ? tasks[own]?.[key] : undefined) })
                }
              />
            ))}
          </div>
        </fieldset>
      ))}
      {Boolean(task.positional) && (
        <LinkOrder
          label="argument order"
          hint="The function gets its inputs in this order."
          names={task.inputs}
          onChange={(inputs) => draft.set({ inputs })}
        />
      )}
      {FUNCTION_KINDS.includes(kind) && (
        <LinkOrder
          label="return order"
          hint="Values that are returned without names go to the outputs in this order."
          names={task.outputs}
          onChange={(outputs) => draft.set({ outputs })}
        />
      )}
      <KeyFields keys={OTHER_TASK_KEYS} usual={[...(USUAL[kind] ?? []), "title"]} {...draft.fields} />
    </>
  );
}
