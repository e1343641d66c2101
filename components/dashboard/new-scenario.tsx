import { useMutation } from "@tanstack/react-query";
import { useRouter } from "next/navigation";
import { useState } from "react";
import { api } from "@/components/api/queries";
import { usePipelineSpark } from "@/components/scenario/use-warm-spark";
import { Button } from "@/components/ui/button";
import { FormDialog } from "@/components/ui/dialog";
import { TextField } from "@/components/ui/fields";
import { FileButton } from "@/components/ui/file-button";
import { ErrorText } from "@/components/ui/notices";
import { useSingleAction } from "@/components/ui/use-single-action";
import { ReadOptions } from "@/components/uploads/read-options";
import { sourceOf } from "@/components/values/format";
import { useFields, useStartingValues } from "@/components/values/use-fields";
import { FieldFrame, readField, textOf, ValueField } from "@/components/values/value-field";
import { createWithFiles } from "@/server/contracts/create-with-files";
import { labelOf } from "@/server/domain/display";
import { splitNodes } from "@/server/domain/graph";
import type { GivenValue } from "@/server/domain/json-text";
import { dataKind, isInDatabase, type NodeDef, takesUpload } from "@/server/domain/node-definition";
import type { PipelineDef } from "@/server/domain/pipeline-definition";
import { suggestedName } from "@/server/domain/scenario-name";

/** A shared input already has a value. It is changed on the scenario's page, which shows that it is shared. */
const isOwn = ({ scope = "scenario" }: NodeDef) => scope === "scenario";

/** The form is generated from the pipeline's inputs. An input with no default may be left for later. */
export function NewScenario({ pipeline, onClose }: { pipeline: PipelineDef; onClose(): void }) {
  const router = useRouter();
  const [texts, setTexts] = useState<Record<string, string>>({});
  const [files, setFiles] = useState<Record<string, File>>({});
  const [reads, setReads] = useState<Record<string, Record<string, string>>>({});
  const [name, setName] = useState("");
  const [date, setDate] = useState("");
  const [tried, setTried] = useState(false);
  usePipelineSpark(pipeline);

  const { inputs } = splitNodes(pipeline);
  const own = inputs.filter((node) => dataKind(node) === "value" && isOwn(node));
  const { inputs: fields, toggle } = useFields(own, useStartingValues(pipeline));
  const values: Record<string, GivenValue> = {};
  const problems: Record<string, string> = {};
  for (const { node, value } of fields) {
    const text = texts[node.name];
    if (text === undefined || (text === "" && value === undefined)) continue;
    const read = readField(node, text);
    if (read.problem === undefined) values[node.name] = read.value;
    else problems[node.name] = read.problem;
  }
  const suggestion = suggestedName(pipeline, values);

  const create = useMutation({
    mutationFn: () =>
      createWithFiles(
        api,
        { pipeline: pipeline.name, name: name.trim() || suggestion, values, date: date || undefined },
        Object.entries(files).map(([node, file]) => ({ node, name: file.name, content: file, read: reads[node] })),
        async (id) => router.push(`/scenarios/${id}`),
      ),
  });
  const { isWorking, run } = useSingleAction();
  const isBusy = isWorking || create.isSuccess;

  return (
    <FormDialog
      title={`New scenario: ${labelOf(pipeline)}`}
      description="Pick the inputs. You can change them later."
      onClose={onClose}
      onSubmit={() => {
        setTried(true);
        if (!isBusy && Object.keys(problems).length === 0) run(create.mutateAsync);
      }}
      actions={
        <Button type="submit" variant="primary" needs="editor" unavailable={isBusy && "The scenario is being created"}>
          Create scenario
        </Button>
      }
    >
      {fields.map(({ node, value }) => (
        <ValueField
          key={node.name}
          node={node}
          text={texts[node.name] ?? textOf(node, value)}
          error={tried ? problems[node.name] : undefined}
          onChange={(text) => setTexts({ ...texts, [node.name]: text })}
        />
      ))}
      {toggle}
      {inputs
        .filter((node) => takesUpload(node) && !isInDatabase(node) && isOwn(node))
        .map((node) => (
          <FieldFrame key={node.name} node={node}>
            <div className="flex items-center justify-between gap-2">
              <span className="truncate">{sourceOf(node, { fileName: files[node.name]?.name })}</span>
              <FileButton
                label="Choose a file"
                node={node.name}
                onPick={(file) => setFiles({ ...files, [node.name]: file })}
              />
            </div>
            {node.type === "table" && files[node.name] && (
              <fieldset aria-label={`How to read ${node.name}`}>
                <ReadOptions
                  read={reads[node.name] ?? {}}
                  onChange={(read) => setReads({ ...reads, [node.name]: read })}
                />
              </fieldset>
            )}
          </FieldFrame>
        ))}
      <TextField label="Name" value={name} placeholder={suggestion} maxLength={200} onChange={setName} />
      {pipeline.frequency && (
        <TextField
          label="Date"
          type="date"
          hint={`It decides the scenario's ${pipeline.frequency} cycle. The default is today.`}
          value={date}
          onChange={setDate}
        />
      )}
      <ErrorText error={create.error} />
    </FormDialog>
  );
}
