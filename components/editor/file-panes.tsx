import { keepPreviousData, useMutation, useQuery, useQueryClient } from "@tanstack/react-query";
import { useEffect, useMemo, useState } from "react";
import { api } from "@/components/api/queries";
import { Button } from "@/components/ui/button";
import { ErrorText, LoadingOrError } from "@/components/ui/notices";
import type { Findings, PipelineSource, TextFile } from "@/server/contracts/editor-routes";
import { definitionLine, hasCode } from "@/server/domain/defines-function";
import { entryPoint, type TaskDef } from "@/server/domain/task-definition";
import type { EditorDiagnostic } from "./code-editor";
import { TextPane } from "./text-pane";
import type { Drafts } from "./use-drafts";
import type { SourceEditor } from "./use-source";

const YAML = "rookery.yaml";
const TYPING_PAUSE_MS = 400;

function remarksOf(findings?: Findings): EditorDiagnostic[] {
  const as = (severity: EditorDiagnostic["severity"]) => (each: Findings["problems"][number]) =>
    each.file.endsWith(YAML)
      ? { ...each, severity }
      : { line: 1, message: `${each.file}:${each.line}: ${each.message}`, severity };
  return [...(findings?.problems.map(as("error")) ?? []), ...(findings?.warnings.map(as("warning")) ?? [])];
}

/** The text is checked while it is typed, before it is saved. */
export function YamlPane({
  editing,
  source,
  drafts,
}: {
  editing: SourceEditor;
  source: PipelineSource;
  drafts: Drafts;
}) {
  const { name } = editing;
  const typed = drafts.of(YAML).draft?.text;
  const [text, setText] = useState(typed);
  useEffect(() => {
    const timer = setTimeout(setText, TYPING_PAUSE_MS, typed);
    return () => clearTimeout(timer);
  }, [typed]);
  const ofDraft = useQuery({
    queryKey: ["findings", name, text],
    queryFn: ({ signal }) => api.checkSource({ name, body: { text }, signal }),
    enabled: text !== undefined,
    placeholderData: keepPreviousData,
    gcTime: 0,
  }).data;
  const findings = typed === undefined ? editing.findings : ofDraft;
  const remarks = useMemo(() => remarksOf(findings), [findings]);
  const save = async (body: TextFile) => drafts.settle(YAML, await editing.save(() => api.saveSource({ name, body })));
  return <TextPane file={YAML} saved={source} {...drafts.of(YAML)} {...{ remarks, save }} />;
}

export function CodePane({ editing, task, drafts }: { editing: SourceEditor; task: TaskDef; drafts: Drafts }) {
  const [{ name, findings }, { file }] = [editing, task];
  const client = useQueryClient();
  const [queryKey, query] = [["code-file", name, file], { path: file }];
  const { data: saved, error } = useQuery({ queryKey, queryFn: () => api.getCodeFile({ name, query }), gcTime: 0 });
  function took(next: TextFile): void {
    client.setQueryData(queryKey, next);
    drafts.settle(file, next);
    void editing.refresh();
  }
  const stub = useMutation({ mutationFn: () => api.writeStub({ name, task: task.name }), onSuccess: took });
  const text = saved?.text ?? "";
  // A finding refers to a task in the YAML. Show it at the line that its message names, or else at the function.
  const remarks = useMemo(() => {
    const defined = task.function ? definitionLine(text, task) : undefined;
    const own = remarksOf(findings).filter(
      ({ message }) => message.includes(file) && (!message.includes(`${file}#`) || message.includes(entryPoint(task))),
    );
    return own.map((each) => ({ ...each, line: Number(/\bline (\d+)/.exec(each.message)?.[1] ?? defined ?? 1) }));
  }, [findings, file, task, text]);
  if (!saved) return <LoadingOrError error={error} />;
  const drafting = drafts.of(file);
  const tools = !hasCode(text, task) && (
    <Button unavailable={drafting.draft && "Save or discard your text first"} onClick={() => stub.mutateAsync()}>
      Write a stub
    </Button>
  );
  const save = (body: TextFile) =>
    api.saveCodeFile({ name, query, body }).then(took, async (refusal) => {
      await client.invalidateQueries({ queryKey });
      throw refusal;
    });
  return (
    <>
      <TextPane key={file} {...{ file, saved, remarks, tools, save }} {...drafting} />
      <ErrorText error={stub.error} />
    </>
  );
}
