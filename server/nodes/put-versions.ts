import { randomUUID } from "node:crypto";
import type { Transaction, Version } from "@/server/platform/database";
import { jsonb } from "@/server/platform/database";
import type { VersionDraft } from "@/server/versions/versions";

/** A user's write to a node: a new version, the id of an existing one, or nothing. */
export type Put = {
  owner: string;
  node: string;
  isOverride: boolean;
  content?: VersionDraft | string;
  action?: "restore" | "reset" | "change";
  /** The content is the scenario's own rules or fields for the node. The node's base content stays. */
  isChanges?: true;
  /** Without this, new content discards the scenario's own rules and fields. */
  keepsChanges?: boolean;
  comment?: string;
  /** The put is rejected unless the node still has this revision. */
  revision?: number;
  /** The content is a default that a run has used. It never replaces a value that someone has set in the meantime. */
  isDefault?: true;
};

const UNSET = {
  value: null,
  path: null,
  access: null,
  stamp: null,
  sizeBytes: null,
  schema: null,
  rowCount: null,
  resultId: null,
};

/** The whole row of a version that is not in Postgres yet. */
export const newVersion = (content: VersionDraft, origin: Version["origin"]) =>
  ({ ...UNSET, ...content, id: randomUUID(), origin, createdAt: new Date() }) as Version;

export async function insertVersions(tx: Transaction, versions: Version[]): Promise<void> {
  await tx.$executeRaw`INSERT INTO "Version" SELECT * FROM jsonb_populate_recordset(NULL::"Version", ${jsonb(versions)}::jsonb)`;
}

/** Locks these versions against clean-up until the transaction ends. False if one has already been deleted. */
export async function lockVersions(tx: Transaction, ids: string[]): Promise<boolean> {
  const [held] = await tx.$queryRaw<{ all: boolean }[]>`SELECT engine_hold_versions(${ids}::text[]) AS all`;
  return held?.all === true;
}

/** The content of a version, as a draft for a new version that shares its files. */
export function draftFrom(version: Version): VersionDraft {
  const { node, kind, fingerprint, value, path, access, stamp, schema } = version;
  // Prisma returns these as BigInt, which cannot be sent to the engine as JSON.
  const [sizeBytes, rowCount] = [version.sizeBytes, version.rowCount].map((each) =>
    each === null ? null : Number(each),
  );
  return { node, kind, fingerprint, value, path, access, stamp, sizeBytes, schema, rowCount } as VersionDraft;
}

/** A put as sql/submit.sql takes it. `version` is the row of new content. */
export type StorablePut = Omit<Put, "content" | "action"> & { id?: string; version?: Version; action: string };

export function storablePut({ content, action, ...put }: Put): StorablePut {
  const stored = { ...put, action: action ?? (put.isOverride ? "override" : "set") };
  if (typeof content !== "object") return { ...stored, id: content };
  const version = newVersion(content, "person");
  return { ...stored, id: version.id, version };
}

/**
 * Stores the versions, points the nodes at them and records the author. The caller has locked or created the scenario.
 */
export async function putVersions(tx: Transaction, author: string, puts: StorablePut[]): Promise<void> {
  // One statement can change a node's row only once.
  for (const some of [puts.filter(({ isChanges }) => !isChanges), puts.filter(({ isChanges }) => isChanges)])
    if (some.length > 0) await tx.$executeRaw`SELECT engine_put_versions(${jsonb(some)}::jsonb, ${author})`;
}
