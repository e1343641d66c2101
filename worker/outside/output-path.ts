import { Refusal } from "@/server/domain/errors";
import type { Json } from "@/server/domain/json";
import { isWrittenOutside, NO_CHANGE_IN_S3, type NodeDef } from "@/server/domain/node-definition";
import { isS3 } from "@/server/domain/paths";
import { valueToText } from "@/server/domain/values";
import type { ProjectScope } from "@/server/project/variables";
import { pathOf } from "@/server/versions/sources";

const MAX_SEGMENT_BYTES = 200;

/** Escapes text as one path segment that is unique to that text, and is neither a hidden name nor a glob. */
function pathSegment(text: string): string {
  const escaped = text.replace(/^[._]|[^\p{L}\p{N}\p{M} ._+@-]/gu, (sign) =>
    Buffer.from(sign).toString("hex").toUpperCase().replace(/../g, "%$&"),
  );
  return escaped || "%";
}

/** An output's destination, given the values of the nodes that its path refers to. */
export function outputPath(
  home: ProjectScope,
  node: NodeDef,
  bound: (name: string) => { node: NodeDef; value: Json },
): string {
  const path = pathOf(home, node, (name) => {
    const segment = pathSegment(valueToText(bound(name).node, bound(name).value));
    if (Buffer.byteLength(segment) <= MAX_SEGMENT_BYTES) return segment;
    throw new Refusal("invalid_value", `${name} is too long to be part of the path of ${node.name}.`);
  });
  if (isS3(path) && isWrittenOutside(node)) throw new Refusal("invalid_project", `${node.name}: ${NO_CHANGE_IN_S3}`);
  return path;
}
