import { dirname, join, resolve } from "node:path";

/**
 * Finds the files that a source file may import. Pattern matching has false positives, such as an import inside a
 * string, which cost at most a rerun. It misses dynamic imports, which the task reports when it runs.
 */

const SCRIPT_IMPORT = /\b(?:from|import|require)\s*\(?\s*["'`](\.\.?(?:\/[^"'`\n]*)?)["'`]/g;
const SCRIPT_ENDINGS = ["", ".ts", ".tsx", ".mts", ".js", ".mjs", ".json", "/index.ts", "/index.js"];

const PYTHON_IMPORT = /(?:^|[;:])[ \t]*(?:from[ \t]+([.\p{ID_Continue}]+)[ \t]+)?import\b[ \t]*(\([^)]*\)|[^\n;]*)/gmu;

/** The files that an import of this path may resolve to. */
export function scriptFiles(base: string): string[] {
  return [...SCRIPT_ENDINGS.map((ending) => base + ending), base.replace(/\.([cm]?)js$/, ".$1ts")];
}

function scriptImports(file: string, text: string): string[] {
  return [...text.matchAll(SCRIPT_IMPORT)].flatMap(([, specifier = ""]) =>
    scriptFiles(resolve(dirname(file), specifier)),
  );
}

/** Importing a.b runs a/__init__.py too. */
function moduleFiles(root: string, dotted: string): string[] {
  const parts = dotted.split(".").filter(Boolean);
  return parts.flatMap((_, index) => {
    const base = join(root, ...parts.slice(0, index + 1));
    return [`${base}.py`, join(base, "__init__.py")];
  });
}

function pythonImports(file: string, text: string, roots: string[]): string[] {
  const code = text.replace(/#.*/g, "").replace(/\\\r?\n/g, " ");
  return [...code.matchAll(PYTHON_IMPORT)].flatMap(([, from = "", names = ""]) => {
    const modules = names.split(",").map((item) => `${from}.${/[.\p{ID_Continue}]+/u.exec(item)?.[0] ?? ""}`);
    const dots = /^\.*/.exec(from)?.[0].length ?? 0;
    if (dots === 0) return roots.flatMap((root) => modules.flatMap((name) => moduleFiles(root, name)));
    const pack = resolve(dirname(file), "../".repeat(dots - 1));
    return [join(pack, "__init__.py"), ...modules.flatMap((name) => moduleFiles(pack, name))];
  });
}

export function isSourceCode(file: string): boolean {
  return /\.(py|[cm]?[jt]sx?)$/.test(file);
}

/** The returned paths may not exist. `pythonRoots` are the folders that absolute Python imports start from. */
export function possibleImports(file: string, text: string, pythonRoots: string[]): string[] {
  return [...new Set(file.endsWith(".py") ? pythonImports(file, text, pythonRoots) : scriptImports(file, text))];
}
