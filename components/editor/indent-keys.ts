import { indentUnit } from "@codemirror/language";
import type { EditorState, Line } from "@codemirror/state";
import type { EditorView, KeyBinding } from "@codemirror/view";

function selectedLines({ doc, selection }: EditorState): Line[] {
  const numbers = selection.ranges.flatMap(({ from, to, empty }) => {
    // A selection that ends at the start of a line does not include that line.
    const [first, last] = [doc.lineAt(from).number, doc.lineAt(empty ? to : to - 1).number];
    return Array.from({ length: last - first + 1 }, (_, n) => first + n);
  });
  return [...new Set(numbers)].map((number) => doc.line(number));
}

function indent({ state, dispatch }: EditorView): boolean {
  const changes = state.changes(selectedLines(state).map(({ from }) => ({ from, insert: state.facet(indentUnit) })));
  dispatch({ changes, selection: state.selection.map(changes, 1), userEvent: "input.indent" });
  return true;
}

function unindent({ state, dispatch }: EditorView): boolean {
  const leading = new RegExp(`^(\\t| {0,${state.facet(indentUnit).length}})`);
  const changes = selectedLines(state).map(({ from, text }) => ({
    from,
    to: from + (leading.exec(text)?.[0].length ?? 0),
  }));
  dispatch({ changes, userEvent: "delete.dedent" });
  return true;
}

/** Tab and Shift-Tab indent the selected lines. After Escape, CodeMirror lets Tab move the focus instead. */
export const INDENT_KEYS: KeyBinding = { key: "Tab", run: indent, shift: unindent };
