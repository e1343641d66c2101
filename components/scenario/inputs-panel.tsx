import { useRoleRefusal } from "@/components/account/use-me";
import type { ShownNode } from "@/components/api/queries";
import { IS_FROZEN } from "@/components/plans/frozen";
import { RuleNumbers } from "@/components/rules/rule-numbers";
import { useDivider } from "@/components/ui/divider";
import { Check } from "@/components/ui/fields";
import { ErrorText } from "@/components/ui/notices";
import { ReadAt } from "@/components/ui/time";
import { useUrlParam } from "@/components/ui/use-url-param";
import { useUpload } from "@/components/uploads/use-upload";
import { sourceOf } from "@/components/values/format";
import { NodeWarnings } from "@/components/values/node-warnings";
import { FieldFrame } from "@/components/values/value-field";
import { From, InheritanceNotes } from "@/components/variants/inheritance";
import type { ScenarioView } from "@/server/contracts/scenario-resources";
import { viewOf } from "@/server/contracts/scenario-views";
import { splitNodes } from "@/server/domain/graph";
import { dataKind, isInDatabase, type NodeDef } from "@/server/domain/node-definition";
import { ResetButton } from "./node-editors";
import { RanWith } from "./ran-with";
import { type EditorOptions, ValueEditor } from "./value-editor";

function FileInput({ roleRefusal, ...shown }: ShownNode & EditorOptions & { roleRefusal?: string }) {
  const { node, view } = shown;
  const { dropProps, button } = useUpload(shown, "Upload");
  return (
    <div {...dropProps}>
      <FieldFrame node={node}>
        <div className="flex flex-wrap items-center gap-2">
          <span className="mr-auto truncate">{sourceOf(node, view)}</span>
          <ResetButton {...shown} />
          {button}
        </div>
        {view.inheritedFrom && (
          <span className="wrap-anywhere text-soft text-xs">
            <From relative={view.inheritedFrom} />
          </span>
        )}
        <fieldset disabled={roleRefusal !== undefined} title={roleRefusal} className="contents">
          <RuleNumbers {...shown} />
        </fieldset>
        <InheritanceNotes view={view} />
        {isInDatabase(node) ? <ReadAt view={view} /> : <ErrorText error={view.reason} />}
        <NodeWarnings view={view} className="" />
        <RanWith {...shown} />
      </FieldFrame>
    </div>
  );
}

type Props = EditorOptions & { scenario: ScenarioView };

export function InputFields({ scenario, ...options }: Props) {
  const roleRefusal = useRoleRefusal() ?? (scenario.frozen && IS_FROZEN);
  const shownOf = (node: NodeDef) => ({ scenarioId: scenario.id, node, view: viewOf(scenario, node.name) });
  const nodes = splitNodes(scenario.definition);
  const inputs = nodes.inputs.map(shownOf);
  // An output's rules are set by the user, so they are listed with the inputs.
  const outputs = nodes.outputs.map(shownOf).filter(({ view }) => view.rules?.length);
  const values = inputs.filter(({ node }) => dataKind(node) === "value");
  return (
    <>
      {inputs.length === 0 && <p className="text-soft">This pipeline takes no inputs. Press Run.</p>}
      <fieldset disabled={roleRefusal !== undefined} title={roleRefusal} className="contents">
        {values.map((input) => (
          <ValueEditor key={input.node.name} {...input} {...options} />
        ))}
      </fieldset>
      {inputs
        .filter((input) => !values.includes(input))
        .map((input) => (
          <FileInput key={input.node.name} {...input} {...options} roleRefusal={roleRefusal} />
        ))}
      {outputs.map((output) => (
        <fieldset key={output.node.name} disabled={roleRefusal !== undefined} title={roleRefusal} className="contents">
          <FieldFrame node={output.node}>
            <RuleNumbers {...output} {...options} />
          </FieldFrame>
        </fieldset>
      ))}
    </>
  );
}

export function InputsPanel(fields: Omit<Props, "runsOnChange">) {
  const { scenario } = fields;
  const hasValues = splitNodes(scenario.definition).inputs.some((node) => dataKind(node) === "value");
  const roleRefusal = useRoleRefusal();
  const [auto, setAuto] = useUrlParam("auto");
  const { divider, style } = useDivider("inputs", "right");
  return (
    <>
      <section
        aria-label="Inputs"
        style={style}
        className="flex shrink-0 flex-col gap-3 overflow-y-auto border-b bg-panel p-4 pt-2 md:w-(--size,16rem) md:border-r md:border-b-0"
      >
        <div className="flex items-center justify-between text-soft text-xs">
          <h2 className="caption">Inputs</h2>
          {hasValues && !roleRefusal && !scenario.frozen && (
            <Check
              label="Run on change"
              checked={auto !== undefined}
              onChange={(isOn) => setAuto(isOn ? "on" : undefined)}
            />
          )}
        </div>
        <InputFields {...fields} runsOnChange={Boolean(auto)} />
        {scenario.description && (
          <p className="wrap-anywhere mt-auto whitespace-pre-line border-t pt-3 text-soft">{scenario.description}</p>
        )}
      </section>
      {divider}
    </>
  );
}
