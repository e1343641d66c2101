import { basename } from "node:path";
import { largeIntegersAsFloats } from "@/server/domain/json-text";
import { storedText, storedValue } from "@/server/versions/value-versions";
import type { FileSchema, VersionSchema } from "@/server/versions/versions";
import type { SlotVersion } from "./slots";

export const INLINE_VALUE_BYTES = 16 * 1024;

export function valueIn(version: { value: string | null; schema?: unknown }, whole: boolean) {
  if (version.value === null || (!whole && version.value.length > INLINE_VALUE_BYTES)) return {};
  const [value, text] = [storedValue(version), storedText(version)];
  return { value, exact: text === largeIntegersAsFloats(JSON.stringify(value)) ? undefined : text };
}

export function notesOf({ schema, result }: Pick<SlotVersion, "result"> & { schema?: unknown }): string[] | undefined {
  const { given, pandas, notes } = (schema ?? {}) as Partial<VersionSchema & FileSchema>;
  const all = [given?.notes, pandas?.notes, notes, result?.notes].flatMap((each) => each ?? []);
  return given || all.length > 0 ? all : undefined;
}

/** A version's content. A large value is omitted, unless `whole` is set. */
export function contentOf(version: SlotVersion, whole = false) {
  const { object, figure } = (version.schema ?? {}) as FileSchema;
  return {
    versionId: version.isUnstored ? undefined : version.id,
    ...valueIn(version, whole),
    object: object && { type: object.type, repr: object.repr },
    figure,
    fingerprint: version.fingerprint,
    rowCount: version.rowCount === null ? undefined : Number(version.rowCount),
    sizeBytes: object?.sizeBytes ?? (version.sizeBytes === null ? undefined : Number(version.sizeBytes)),
    fileName: version.path === null || version.resultId ? undefined : basename(version.path),
    notes: notesOf(version),
    madeAt: version.isUnstored ? undefined : version.createdAt.toISOString(),
  };
}
