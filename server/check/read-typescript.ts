import { readFile } from "node:fs/promises";
import { type AnyNode, type Pattern, parse } from "acorn";
import { type TransformFailure, transform } from "esbuild";

/** The inputs that each function needs. `isOpen`: the file may export more, for example through `export *`. */
type ExportedFunctions = { problem: string } | { functions: Record<string, string[]>; isOpen: boolean };

/** A task receives one object, so only the names that its first parameter destructures can be determined. */
function signatureOf(node: AnyNode | null | undefined): string[] {
  const first = (node && "params" in node ? node.params[0] : undefined) as Pattern | undefined;
  const pattern = first?.type === "AssignmentPattern" ? first.left : first;
  const picked = pattern?.type === "ObjectPattern" ? pattern.properties : [];
  // Reading a name that is not an input fails the task, even if the name has a default.
  return picked.flatMap((each) =>
    each.type === "Property" && !each.computed && each.key.type === "Identifier" ? each.key.name : [],
  );
}

export async function readTypeScript(path: string): Promise<ExportedFunctions> {
  const source = await readFile(path, "utf8");
  const compiled = await transform(source, { loader: "ts", format: "esm", target: "node20" }).catch(
    (error: TransformFailure) => error,
  );
  if ("errors" in compiled)
    return { problem: `line ${compiled.errors[0]?.location?.line}: ${compiled.errors[0]?.text}` };
  const declared = new Map<string, AnyNode | null | undefined>();
  const functions: Record<string, string[]> = {};
  let isOpen = false;
  // esbuild has moved every export into a list at the end.
  for (const node of parse(compiled.code, { ecmaVersion: "latest", sourceType: "module" }).body) {
    if (node.type === "FunctionDeclaration") declared.set(node.id.name, node);
    if (node.type === "VariableDeclaration")
      for (const { id, init } of node.declarations) if (id.type === "Identifier") declared.set(id.name, init);
    if (node.type === "ExportAllDeclaration" || node.type === "ExportDefaultDeclaration") isOpen = true;
    if (node.type !== "ExportNamedDeclaration") continue;
    for (const { exported, local } of node.specifiers)
      if (exported.type === "Identifier" && local.type === "Identifier")
        functions[exported.name] = signatureOf(declared.get(local.name));
  }
  return { functions, isOpen: isOpen || "default" in functions };
}
