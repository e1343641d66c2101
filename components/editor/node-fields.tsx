import { NODE_TYPES } from "@/server/domain/node-definition";
import { CheckFields } from "./check-fields";
import { nodeKeys } from "./entry-schema";
import { KeyField, KeyFields } from "./key-fields";
import type { EntryDraft } from "./use-entry-draft";

const USUAL = ["title", "default", "min", "max", "choices", "format", "chart"];

export const keysOfNode = (draft: EntryDraft) => nodeKeys(String(draft.current.type ?? "number"));

export function NodeFields({ draft }: { draft: EntryDraft }) {
  const keys = keysOfNode(draft);
  function setType(type: string): void {
    const kept = nodeKeys(type).map(({ name }) => name);
    const dropped = Object.keys(draft.current).filter((name) => !kept.includes(name));
    draft.set({ ...Object.fromEntries(dropped.map((name) => [name, null])), type });
  }
  return (
    <>
      <KeyField
        field={{ name: "type", form: "text", options: [...NODE_TYPES] }}
        text={String(draft.current.type ?? "number")}
        onChange={setType}
      />
      <KeyFields
        keys={keys.filter(({ name }) => name !== "checks")}
        usual={keys.some(({ name }) => name === "default") ? USUAL : [...USUAL, "path"]}
        {...draft.fields}
      />
      {keys.some(({ name }) => name === "checks") && (
        <CheckFields checks={draft.current.checks} onChange={(checks) => draft.set({ checks })} />
      )}
    </>
  );
}
