import { type Document, isCollection, isMap, isPair, isScalar, visit } from "yaml";

/** Everything under these keys is text. */
const TEXTS = ["args", "env", "conf", "hadoop", "tags", "catalogs"];
const OF_THE_TYPE = ["choices", "default"];

function asWritten(node: unknown): void {
  if (isCollection(node)) for (const item of node.items) asWritten(isPair(item) ? item.value : item);
  else if (isScalar(node) && ["number", "boolean"].includes(typeof node.value)) node.value = node.source;
}

/** Where text is expected, keeps 007 and 1.10 as they were typed, although YAML parses them as numbers. */
export function keepSpelling(document: Document): void {
  visit(document, {
    Pair(_, { key, value }, ancestors) {
      const name = isScalar(key) ? String(key.value) : "";
      const keys = ancestors.flatMap((each) => (isPair(each) && isScalar(each.key) ? [String(each.key.value)] : []));
      const [top, , section, , part] = keys;
      const owner = ancestors.at(-1);
      const isInNode = top === "pipelines" && section === "nodes";
      const isColumn = isInNode && part === "columns" && keys.length === 6;
      // Looking up a key scans the map, so it is done only for the keys that need it.
      const hasType = OF_THE_TYPE.includes(name) && isMap(owner);
      const type = hasType ? (owner.get("type") ?? (isColumn ? "string" : undefined)) : undefined;
      // At these depths a key is a name that the user chose.
      const isNamed = top === "pipelines" && (keys.length === 1 || keys.length === 3 || part === "values");
      if (isInNode ? type === "string" && (isColumn || keys.length === 4) : TEXTS.includes(name) && !isNamed)
        asWritten(value);
      // An Iceberg snapshot's id has more digits than a JavaScript number.
      if (isInNode && part === "read" && name === "snapshot") asWritten(value);
      if (isInNode && keys.length === 5 && part === "columns") asWritten(key);
    },
  });
}
