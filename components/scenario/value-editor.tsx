import { Fragment, type RefObject, useLayoutEffect, useRef, useState } from "react";
import type { ShownNode } from "@/components/api/queries";
import { usePreviews } from "@/components/previews/previews";
import { Button } from "@/components/ui/button";
import { ErrorText, LoadingOrError } from "@/components/ui/notices";
import { useUnsavedWork } from "@/components/ui/unsaved-work";
import { useWholeValue } from "@/components/values/node-content";
import { useFields } from "@/components/values/use-fields";
import { FieldFrame, readField, textOf, ValueField } from "@/components/values/value-field";
import { FieldSource, From, InheritanceNotes } from "@/components/variants/inheritance";
import { labelOf } from "@/server/domain/display";
import { type GivenValue, plainValue } from "@/server/domain/json-text";
import type { NodeDef } from "@/server/domain/node-definition";
import { ResetButton, usualContent } from "./node-editors";
import { RanWith } from "./ran-with";
import { useSave } from "./use-save";

/** A changed value runs the scenario with `runsOnChange`, and also when a slider that had previews is released. */
export type EditorOptions = {
  unsaved: string[];
  runsOnChange: boolean;
  onUnsaved(name: string, isUnsaved: boolean): void;
  onRunRefused(error: Error): void;
};

type EditorProps = ShownNode & EditorOptions;

/** `input` is the node itself, or one field of it. */
type FieldProps = EditorProps & { input: NodeDef; value?: GivenValue; base: RefObject<number | undefined> };

/** Saves a value as soon as the user has finished editing it. A rejected value stays in the field. */
export function SavedField({
  input,
  value,
  base,
  unsaved,
  runsOnChange,
  onUnsaved,
  onRunRefused,
  ...shown
}: FieldProps) {
  const { name } = input;
  const [draft, setDraft] = useState<string>();
  const [problem, setProblem] = useState<string>();
  const [committed, setCommitted] = useState<string>();
  const { save, begin } = useSave(shown, base);
  const { session, quickInputs } = usePreviews();
  // If another field was rejected, a run or a preview would use a different value than that field shows.
  const areOthersSaved = unsaved.every((each) => each === name);
  const error = problem ?? save.error;
  const isUnsaved = Boolean(error);
  useUnsavedWork((isUnsaved || (draft !== undefined && draft !== committed)) && `Your value for ${labelOf(input)}`);
  // Report synchronously, since a tap on Run comes right after the field loses focus.
  useLayoutEffect(() => {
    onUnsaved(name, isUnsaved);
    return () => onUnsaved(name, false);
  }, [onUnsaved, name, isUnsaved]);

  // A list of choices holds each one as its plain YAML value.
  const saved = textOf(input, input.choices && value !== undefined ? plainValue(value) : value);

  function commit(text: string): void {
    setCommitted(text);
    const onSettled = session.release(name);
    if (text === saved && !save.isPending) {
      onSettled?.();
      setDraft(undefined);
      setProblem(undefined);
      save.reset();
      return;
    }
    const read = readField(input, text);
    setProblem(read.problem);
    if (read.problem !== undefined) return;
    const onSuccess = () => setDraft((now) => (now === text ? undefined : now));
    const runs = areOthersSaved && (runsOnChange || onSettled !== undefined);
    save.mutate({ name, value: read.value, onRunRefused: runs ? onRunRefused : undefined }, { onSuccess, onSettled });
  }
  const onChange = (text: string, isSlider?: boolean) => {
    const read = isSlider && areOthersSaved && quickInputs.includes(name) && readField(input, text);
    if (read && read.problem === undefined) session.move({ input, value: read.value });
    else session.clear();
    if (draft === undefined) begin();
    setDraft(text);
    setCommitted(undefined);
  };
  // Merely leaving the field must not overwrite another user's value.
  const onCommit = (text: string) => (save.error && text === draft ? session.clear() : commit(text));
  return (
    <div className="flex flex-col gap-1">
      <ValueField
        node={input}
        text={draft ?? saved}
        error={error ?? (input === shown.node ? shown.view.reason : undefined)}
        onChange={onChange}
        onCommit={onCommit}
      />
      {save.error && (
        <span className="flex gap-1">
          <Button onClick={() => commit(draft ?? saved)}>Save mine</Button>
          <Button onClick={() => commit(saved)}>Discard mine</Button>
        </span>
      )}
    </div>
  );
}

function sourceText({ node, view }: ShownNode) {
  if (view.inheritedFrom) return <From relative={view.inheritedFrom} />;
  if (view.isOwn) return "Set here";
  if (view.overridden && !view.fields?.length) return `Instead of ${usualContent(node)}`;
  const name = view.approvedIn?.name ?? node.path;
  return name && `From ${name}`;
}

/** An input's control or, for an object, one for each of its fields. */
export function ValueEditor(props: EditorProps) {
  const { node, view } = props;
  const { value: loaded, isLeftOut, error } = useWholeValue(props);
  // A large value is refetched after each save, and its controls must stay mounted meanwhile.
  const last = useRef(loaded);
  if (loaded !== undefined || !isLeftOut) last.current = loaded;
  const { inputs, toggle } = useFields([node], () => last.current);
  const base = useRef<number>(undefined);
  if (isLeftOut && last.current === undefined) return <LoadingOrError error={error} />;
  const source = sourceText(props);
  const controls = inputs.map(({ node: input, key, value }) => (
    <Fragment key={input.name}>
      <SavedField
        {...{ ...props, value, base }}
        input={key === undefined ? input : { title: key, ...input, scope: undefined }}
      />
      {key !== undefined && <FieldSource {...props} field={key} />}
    </Fragment>
  ));
  return (
    <div className="flex flex-col gap-1">
      {inputs[0]?.node === node ? (
        controls
      ) : (
        <FieldFrame node={node}>
          <fieldset aria-label={labelOf(node)} className="flex min-w-0 flex-col gap-2 border-l pl-3">
            {controls}
          </fieldset>
          <ErrorText error={view.reason} />
        </FieldFrame>
      )}
      {toggle}
      <ErrorText error={error} />
      <RanWith {...props} />
      <InheritanceNotes view={view} />
      {source && (
        <span className="wrap-anywhere flex items-center justify-between gap-2 text-soft text-xs">
          <span>{source}</span>
          <ResetButton {...props} />
        </span>
      )}
    </div>
  );
}
