import { Document, isMap, isPair, isScalar, visit } from "yaml";
import type { YamlTree } from "./ask-framework";

const LINE_WIDTH = 120;
/** The depth of a node or a task. From this depth on, a collection is written on one line if it fits. */
const ENTRY_DEPTH = 4;

const OPTIONS = { lineWidth: 0, flowCollectionPadding: false };

/** Formats rookery.yaml as a person would write it. */
export function projectText(project: YamlTree, comment: string): string {
  const document = new Document(project, { aliasDuplicateObjects: false });
  document.commentBefore = ` ${comment}`;
  visit(document, {
    // Integers are bigints here, so every number is a float. By default 2.0 would be written as 2.
    Scalar(_, scalar) {
      if (typeof scalar.value === "number") scalar.minFractionDigits = 1;
    },
  });
  visit(document, {
    Collection(_, collection, ancestors) {
      const pairs = ancestors.filter(isPair);
      if (pairs.length < ENTRY_DEPTH && isMap(collection)) return undefined;
      const alone = new Document(collection.clone());
      const key = pairs.at(-1)?.key;
      const width =
        alone.toString({ ...OPTIONS, collectionStyle: "flow" }).length + String(isScalar(key) ? key.value : "").length;
      collection.flow = 2 * pairs.length + width <= LINE_WIDTH;
      return collection.flow ? visit.SKIP : undefined;
    },
  });
  return document.toString(OPTIONS);
}
