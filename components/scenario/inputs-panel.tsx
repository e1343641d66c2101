import { ErrorText } from "@/components/ui/notices";
import { ReadAt } from "@/components/ui/time";
import { sourceOf } from "@/components/values/format";
import { FieldFrame } from "@/components/values/value-field";
import type { ScenarioView } from "@/server/contracts/resources";
import { dataKind, isInDatabase, takesUpload } from "@/server/domain/definition";
import { splitNodes } from "@/server/domain/graph";
import { type EditorProps, type OnUnsaved, ResetButton, UploadButton, ValueEditor } from "./node-editors";
import { viewOf } from "./scenario-status";

function FileInput(props: EditorProps) {
  const { node, view } = props;
  return (
    <FieldFrame node={node}>
      <div className="flex flex-wrap items-center gap-2">
        <span className="mr-auto truncate">{sourceOf(node, view)}</span>
        <ResetButton {...props} />
        {takesUpload(node) && !isInDatabase(node) && <UploadButton {...props} label="Upload" />}
      </div>
      {isInDatabase(node) ? <ReadAt view={view} /> : <ErrorText error={view.reason} />}
    </FieldFrame>
  );
}

export function InputsPanel({ scenario, onUnsaved }: { scenario: ScenarioView; onUnsaved: OnUnsaved }) {
  const inputs = splitNodes(scenario.definition).inputs.map((node) => ({
    scenarioId: scenario.id,
    node,
    view: viewOf(scenario, node.name),
  }));
  const values = inputs.filter(({ node }) => dataKind(node) === "value");
  const files = inputs.filter((input) => !values.includes(input));
  return (
    <section
      aria-label="Inputs"
      className="flex shrink-0 flex-col gap-3 overflow-y-auto border-b bg-panel p-4 pt-3 md:w-64 md:border-r md:border-b-0"
    >
      <h2 className="caption">Inputs</h2>
      {inputs.length === 0 && <p className="text-soft">This pipeline takes no inputs. Press Run.</p>}
      {values.map((input) => (
        <ValueEditor key={input.node.name} {...input} onUnsaved={onUnsaved} />
      ))}
      {files.map((input) => (
        <FileInput key={input.node.name} {...input} />
      ))}
    </section>
  );
}
