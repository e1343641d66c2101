import type { TaskDef } from "./task-definition";

const PYTHON_NOISE = /"""[\s\S]*?"""|'''[\s\S]*?'''|"(?:\\.|[^"\\\n])*"|'(?:\\.|[^'\\\n])*'|#.*/g;
const SCRIPT_NOISE = /`(?:\\.|[^`\\])*`|"(?:\\.|[^"\\\n])*"|'(?:\\.|[^'\\\n])*'|\/\*[\s\S]*?\*\/|\/\/.*/g;

/** Patterns for the statements that bind this name at the top level of a file. */
const pythonBindings = (name: string) => [
  `^(?:async\\s+)?(?:def|class)\\s+${name}`,
  `^${name}[ \\t]*(?::[^=\\n]+)?=(?!=)`,
  `^[ \\t]*from\\s+\\S+\\s+import\\s*(?:\\([^)]*|(?:\\\\\\r?\\n|[^\\n])*)\\b${name}(?!\\s+as\\b)`,
  // A definition under a top-level if or try. One in a class or a function does not count.
  `^(?:if|elif|else|try|except|with)\\b.*\\n(?:[ \\t].*\\n|\\n)*?[ \\t]+(?:async\\s+)?def\\s+${name}`,
];
const scriptBindings = (name: string) => [
  `(?:^|\\bexport\\s+)(?:async\\s+)?(?:function[\\s*]+|(?:const|let|var|class)\\s+)${name}`,
  `\\b(?:export|import|exports\\s*=)\\s*(?:const\\s*)?\\{[^}]*(?<![\\w$])${name}(?!\\s+as\\b)`,
  `\\bexports\\.${name}`,
];

/**
 * The 1-based line on which a file defines or imports a task's function, or undefined. The same word in a comment, a
 * string, a parameter or a local variable does not count.
 */
export function definitionLine(text: string, { kind, function: name = "" }: TaskDef): number | undefined {
  const [noise, bindings] = kind === "typescript" ? [SCRIPT_NOISE, scriptBindings] : [PYTHON_NOISE, pythonBindings];
  const code = text.replaceAll("\r", "").replace(noise, (part) => part.replace(/[^\n]/g, ""));
  const word = `${name.replace(/[^\w]/g, "\\$&")}(?![\\w$])`;
  const found = new RegExp(bindings(word).join("|"), "m").exec(code);
  return found ? code.slice(0, found.index + found[0].length).split("\n").length : undefined;
}

/** Whether the file already contains the task's code, so that no stub needs to be written. */
export const hasCode = (text: string, task: TaskDef) =>
  task.function ? definitionLine(text, task) !== undefined : text.trim() !== "";
