import { useRef, useState } from "react";
import type { Json } from "@/server/domain/json";
import type { GivenValue } from "@/server/domain/json-text";
import { type Key, readKey, textOf } from "./entry-schema";
import type { Fields, SourceEditor } from "./use-source";

/** The draft in the form of one node or task. Only the keys that were edited are ever sent. */
export function useEntryDraft(editing: SourceEditor, entry: Fields) {
  const [texts, setTexts] = useState<Record<string, string>>({});
  const [values, setValues] = useState<Fields>({});
  const began = useRef<string>(undefined);
  const touch = () => {
    began.current ??= editing.source?.revision;
  };
  return {
    texts,
    current: { ...entry, ...values },
    isTouched:
      Object.keys(texts).length > 0 ||
      Object.entries(values).some(([key, value]) => JSON.stringify(value) !== JSON.stringify(entry[key] ?? null)),
    set(changes: Fields) {
      touch();
      setValues((now) => ({ ...now, ...changes }));
    },
    /** For KeyFields. */
    fields: {
      textOf: (key: Key) => texts[key.name] ?? textOf(key, entry[key.name]),
      isSet: (key: Key) => entry[key.name] !== undefined,
      onChange(name: string, text: string) {
        touch();
        setTexts((now) => ({ ...now, [name]: text }));
      },
    },
    /**
     * Saves the entry at `path`, along with `more`. A new entry starts as `asNew`. The draft is kept after a conflict.
     */
    async save(path: string, keys: Key[], more: Record<string, Json>, asNew?: Fields) {
      // A default or a limit may be typed in the node's display format.
      const format = {
        percent: String(texts.percent ?? entry.percent) === "true",
        unit: String(texts.unit ?? entry.unit ?? ""),
      };
      const typed = keys.flatMap((key) =>
        key.name in texts ? [[key.name, readKey(key, texts[key.name] ?? "", format)]] : [],
      );
      const changes: [string, GivenValue][] = Object.entries({ ...values, ...Object.fromEntries(typed) });
      const set = asNew
        ? { [path]: { ...asNew, ...Object.fromEntries(changes.filter(([, value]) => value !== null)) } as Json }
        : Object.fromEntries(changes.map(([key, value]) => [`${path}.${key}`, value]));
      const revision = began.current;
      began.current = undefined;
      await editing.change({ set: { ...more, ...set } }, revision);
      setTexts({});
      setValues({});
    },
  };
}

export type EntryDraft = ReturnType<typeof useEntryDraft>;
