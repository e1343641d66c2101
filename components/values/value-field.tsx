import { type ReactNode, useId, useRef } from "react";
import { ErrorText } from "@/components/ui/notices";
import { NumberInput } from "@/components/ui/number-field";
import { formatWith, labelOf } from "@/server/domain/display";
import type { GivenValue } from "@/server/domain/json-text";
import type { NodeDef } from "@/server/domain/node-definition";
import { readNumber } from "@/server/domain/number-text";
import { isNumberNode, valueFromText, valueProblem, valueToText } from "@/server/domain/values";

export const textOf = (node: NodeDef, value: GivenValue | undefined) =>
  value === undefined ? "" : valueToText(node, value);

/** The same validation as the server's, run before anything is sent. */
export function readField(
  node: NodeDef,
  text: string,
): { value: GivenValue; problem?: undefined } | { problem: string } {
  if (text.trim() === "" && node.type !== "string") return { problem: `${node.name} needs a value.` };
  const number = isNumberNode(node) ? readNumber(text, node) : undefined;
  if (number?.problem) return { problem: `${node.name} ${number.problem}` };
  const value = number ? (number.exact ?? number.value) : valueFromText(node, text);
  if (value === undefined) return { problem: `${node.name} must be valid JSON. Text needs double quotes.` };
  const problem = valueProblem(node, value);
  return problem ? { problem } : { value };
}

const optionsOf = (node: NodeDef) => node.choices ?? (node.type === "boolean" ? [true, false] : undefined);

export const hasSlider = (node: NodeDef): node is NodeDef & { min: number; max: number } =>
  !optionsOf(node) && typeof node.min === "number" && typeof node.max === "number";

const SHARED = { scenario: "", cycle: "shared by the cycle", global: "shared by all" };

function rangeOf({ min, max }: NodeDef): string | undefined {
  if (min !== undefined && max !== undefined) return `${min} to ${max}`;
  return min !== undefined ? `from ${min}` : max !== undefined ? `up to ${max}` : undefined;
}

type FrameProps = {
  node: NodeDef;
  htmlFor?: string;
  /** How the typed value will be displayed, if that looks different. */
  reading?: string;
  children: ReactNode;
};

export function FieldFrame({ node, htmlFor, reading, children }: FrameProps) {
  const Label = htmlFor ? "label" : "span";
  return (
    <div className="flex flex-col gap-1">
      <div className="flex items-baseline justify-between gap-2">
        <Label htmlFor={htmlFor} className="wrap-anywhere font-medium">
          {labelOf(node)}
        </Label>
        <span className="text-right text-soft text-xs">
          {[reading, rangeOf(node), node.unit, node.scope && SHARED[node.scope]].filter(Boolean).join(" · ")}
        </span>
      </div>
      {children}
      {node.description && <p className="text-soft text-xs">{node.description}</p>}
    </div>
  );
}

type Props = {
  node: NodeDef;
  text: string;
  error?: Error | string | null;
  onChange(text: string, isSlider?: boolean): void;
  /** Called when the user has finished: they chose an option, released the slider, pressed Enter or left the field. */
  onCommit?(text: string): void;
};

/** The control that suits a node's type. Its state is text, so that a half-typed value is never lost. */
export function ValueField({ node, text, error, onChange, onCommit }: Props) {
  const id = useId();
  const options = optionsOf(node)?.map((each) => textOf(node, each));
  const isSliding = useRef(false);
  const shared = {
    id,
    value: text,
    className: "control",
    "aria-invalid": Boolean(error),
    "aria-describedby": error ? `${id}-error` : undefined,
    onChange({ target }: { target: { value: string } }) {
      onChange(target.value);
      if (options) onCommit?.(target.value);
    },
  };
  const onBlur = () => onCommit?.(text);
  const onRelease = () => {
    if (isSliding.current) onCommit?.(text);
    isSliding.current = false;
  };
  const number = isNumberNode(node) ? readNumber(text, node).value : undefined;
  const reading = node.percent && number !== undefined ? formatWith(number, { ...node, unit: undefined }) : undefined;
  return (
    <FieldFrame node={node} htmlFor={id} reading={reading}>
      {node.type === "boolean" && !node.choices && text !== "" ? (
        <input
          {...shared}
          type="checkbox"
          className="size-4"
          checked={text === "true"}
          onChange={({ target }) => shared.onChange({ target: { value: String(target.checked) } })}
        />
      ) : options ? (
        <select {...shared}>
          {!options.includes(text) && <option value={text}>{text || "Choose…"}</option>}
          {options.map((option) => (
            <option key={option} value={option}>
              {option}
            </option>
          ))}
        </select>
      ) : isNumberNode(node) ? (
        <NumberInput {...shared} onBlur={onBlur} onKeyDown={({ key }) => key === "Enter" && onBlur()} />
      ) : node.type === "json" || text.includes("\n") ? (
        <textarea {...shared} onBlur={onBlur} rows={3} spellCheck={false} className="control font-mono text-xs" />
      ) : (
        <input
          {...shared}
          type={node.type === "date" ? "date" : "text"}
          min={node.type === "date" ? node.min : undefined}
          max={node.type === "date" ? node.max : undefined}
          placeholder={node.type === "timestamp" ? "2024-01-31T09:30:00" : undefined}
          autoComplete="off"
          onBlur={onBlur}
          onKeyDown={({ key }) => key === "Enter" && onBlur()}
        />
      )}
      {hasSlider(node) && (
        <input
          type="range"
          aria-label={`${labelOf(node)} slider`}
          min={node.min}
          max={node.max}
          step={node.type === "integer" ? 1 : 10 ** Math.floor(Math.log10((node.max - node.min) / 100 || 1))}
          value={number ?? 0}
          onChange={({ target }) => {
            isSliding.current = true;
            onChange(target.value, true);
          }}
          onPointerUp={onRelease}
          onPointerCancel={onRelease}
          onKeyUp={onRelease}
          onBlur={onRelease}
        />
      )}
      <ErrorText id={`${id}-error`} error={error} />
    </FieldFrame>
  );
}
