import { javascript } from "@codemirror/lang-javascript";
import { python } from "@codemirror/lang-python";
import { sql } from "@codemirror/lang-sql";
import { yaml } from "@codemirror/lang-yaml";
import { HighlightStyle, indentUnit, syntaxHighlighting } from "@codemirror/language";
import { lintGutter, setDiagnostics } from "@codemirror/lint";
import { Annotation, EditorState, Transaction } from "@codemirror/state";
import { EditorView, keymap } from "@codemirror/view";
import { tags } from "@lezer/highlight";
import { basicSetup } from "codemirror";
import { useEffect, useEffectEvent, useRef } from "react";
import { INDENT_KEYS } from "./indent-keys";

export type EditorDiagnostic = { line: number; message: string; severity: "error" | "warning" };

const color = (name: string) => `var(--color-${name})`;
/** Uses the pages' own colours, so that the editor follows their theme. */
const LOOK = [
  EditorView.theme({
    "&": { height: "100%", fontSize: "12px", backgroundColor: color("panel") },
    "&.cm-focused": { outline: "none" },
    ".cm-cursor": { borderLeftColor: color("ink") },
    ".cm-gutters, .cm-tooltip, .cm-panels": {
      backgroundColor: color("page"),
      color: color("soft"),
      borderColor: color("line"),
    },
    ".cm-tooltip": { color: color("ink") },
    ".cm-activeLine, .cm-activeLineGutter": { backgroundColor: "transparent" },
    ".cm-selectionBackground": {
      backgroundColor: `color-mix(in srgb, ${color("accent")} 25%, transparent) !important`,
    },
  }),
  syntaxHighlighting(
    HighlightStyle.define([
      { tag: [tags.keyword, tags.definition(tags.propertyName)], color: color("accent") },
      { tag: tags.string, color: color("done") },
      { tag: [tags.number, tags.bool, tags.null], color: color("running") },
      { tag: tags.comment, color: color("soft"), fontStyle: "italic" },
    ]),
  ),
];
/** Marks a change that came from the file, and not from the user. */
const FROM_FILE = Annotation.define<boolean>();

function languageOf(file: string) {
  if (file.endsWith(".yaml")) return yaml();
  if (file.endsWith(".py")) return [python(), indentUnit.of("    ")];
  return file.endsWith(".sql") ? sql() : /\.[cm]?[jt]s$/.test(file) ? javascript({ typescript: true }) : [];
}

type Props = { file: string; text: string; remarks: EditorDiagnostic[]; onChange(text: string): void; onSave(): void };

export function CodeEditor({ file, text, remarks, onChange, onSave }: Props) {
  const box = useRef<HTMLDivElement>(null);
  const view = useRef<EditorView>(undefined);
  const [changed, saved, textNow] = [useEffectEvent(onChange), useEffectEvent(onSave), useEffectEvent(() => text)];
  // With an explicit separator, CodeMirror changes no line endings, even in a file that mixes them.
  const separator = text.includes("\r\n") && !/(^|[^\r])\n/.test(text) ? "\r\n" : "\n";
  useEffect(() => {
    const run = () => {
      saved();
      return true;
    };
    const extensions = [
      ...[
        keymap.of([{ key: "Mod-s", run }, INDENT_KEYS]),
        basicSetup,
        LOOK,
        languageOf(file),
        lintGutter(),
        EditorView.lineWrapping,
      ],
      EditorState.lineSeparator.of(separator),
      EditorView.clipboardInputFilter.of((pasted) => pasted.replace(/\r\n?|\n/g, separator)),
      EditorView.contentAttributes.of({ "aria-label": `Text of ${file}`, tabindex: "0" }),
      EditorView.updateListener.of(({ docChanged, transactions, state }) => {
        if (docChanged && !transactions.some((each) => each.annotation(FROM_FILE))) changed(state.sliceDoc());
      }),
    ];
    const made = new EditorView({ doc: textNow(), extensions, parent: box.current ?? undefined });
    view.current = made;
    return () => made.destroy();
  }, [file, separator]);
  useEffect(() => {
    const { current } = view;
    if (!current || current.state.sliceDoc() === text) return;
    const annotations = [FROM_FILE.of(true), Transaction.addToHistory.of(false)];
    current.dispatch({ changes: { from: 0, to: current.state.doc.length, insert: text }, annotations });
  }, [text]);
  useEffect(() => {
    const { state } = view.current as EditorView;
    const placed = remarks.map(({ line, ...remark }) => {
      const { from, to, text: content } = state.doc.line(Math.min(Math.max(line, 1), state.doc.lines));
      return { ...remark, from: to - Math.min(to - from, content.trimStart().length), to };
    });
    view.current?.dispatch(setDiagnostics(state, placed));
  }, [remarks]);
  return <div ref={box} className="min-h-40 flex-1 basis-0 overflow-hidden" />;
}
