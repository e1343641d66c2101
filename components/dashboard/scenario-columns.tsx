import { Columns3 } from "lucide-react";
import { Menu } from "@/components/ui/menu";
import { useUrlParam } from "@/components/ui/use-url-param";
import type { ScenarioSummary } from "@/server/contracts/scenario-resources";
import { viewOf } from "@/server/contracts/scenario-views";
import { type ColumnStyle, displayOf, distinctStyleOf, holdsNumbers, labelOf, styleOf } from "@/server/domain/display";
import { fieldOf, sharedFields } from "@/server/domain/figures";
import { finalOutputs, splitNodes } from "@/server/domain/graph";
import { dataKind, type NodeDef } from "@/server/domain/node-definition";
import type { PipelineDef } from "@/server/domain/pipeline-definition";

/** Until the user chooses columns, the list shows this many inputs and this many outputs. */
const USUAL_OF_EACH = 5;

export type ScenarioColumn = {
  node: NodeDef;
  field?: string;
  isOutput: boolean;
  isNumber: boolean;
  style: ColumnStyle;
};

const idOf = ({ node, field }: ScenarioColumn) =>
  field === undefined ? node.name : `${node.name}.${encodeURIComponent(field)}`;

/** A column for each node, or for each field of a node that holds figures. */
function columnsOf(nodes: NodeDef[], scenarios: ScenarioSummary[], isOutput: boolean): ScenarioColumn[] {
  return nodes.flatMap((node) => {
    const wholes = scenarios.map((scenario) => viewOf(scenario, node.name).value);
    const fields = sharedFields(wholes);
    const parts = isOutput && fields.length > 0 ? fields : [undefined, ...fields];
    return parts.map((field) => {
      const [values, display] = [wholes.map((value) => fieldOf(value, field)), displayOf(node, field)];
      const style = isOutput ? styleOf(values) : distinctStyleOf(values, display);
      return { node, field, isOutput, isNumber: holdsNumbers(values, display), style };
    });
  });
}

function allColumns(
  pipeline: PipelineDef,
  scenarios: ScenarioSummary[],
): { all: ScenarioColumn[]; usual: ScenarioColumn[] } {
  const nodes = splitNodes(pipeline);
  const [inputs, outputs] = [columnsOf(nodes.inputs, scenarios, false), columnsOf(nodes.outputs, scenarios, true)];
  const isSet = ({ node, field }: ScenarioColumn) =>
    field === undefined &&
    (dataKind(node) === "value" ||
      scenarios.some((scenario) => viewOf(scenario, node.name).versionId && node.format !== "jdbc"));
  const answers = finalOutputs(pipeline).flatMap(({ name }) => outputs.filter(({ node }) => node.name === name));
  return {
    all: [...inputs, ...outputs],
    usual: [...inputs.filter(isSet).slice(0, USUAL_OF_EACH), ...answers.slice(0, USUAL_OF_EACH)],
  };
}

/** The columns for one pipeline's scenarios, and the menu that selects them. The selection is stored in the URL. */
export function useColumns(pipeline: PipelineDef | undefined, scenarios: ScenarioSummary[]) {
  const [chosen, setChosen] = useUrlParam(`columns.${pipeline?.name}`);
  if (!pipeline) return { columns: [], menu: null };
  const { all, usual } = allColumns(pipeline, scenarios);
  const ids = chosen?.split(",") ?? usual.map(idOf);
  const toggle = (id: string) => (ids.includes(id) ? ids.filter((each) => each !== id) : [...ids, id]);
  const labelFor = ({ node, field }: ScenarioColumn) =>
    field === undefined ? labelOf(node) : `${labelOf(node)}: ${displayOf(node, field).title}`;
  const items = [
    // A single comma means no columns, since an empty parameter is dropped.
    ...all.map((column) => ({
      label: labelFor(column),
      checked: ids.includes(idOf(column)),
      act: () => setChosen(toggle(idOf(column)).filter(Boolean).join() || ","),
    })),
    chosen !== undefined && { label: "Show the usual columns", act: () => setChosen(undefined) },
  ];
  return {
    columns: chosen === undefined ? usual : all.filter((column) => ids.includes(idOf(column))),
    menu: <Menu label={`Columns of ${labelOf(pipeline)}`} icon={Columns3} items={items} />,
  };
}
